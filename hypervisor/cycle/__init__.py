"""Who may command the vehicle, how hard, and for how long."""
