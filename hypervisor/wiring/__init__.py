"""What joins the rooms to each other, to real processes, and to a clock."""
