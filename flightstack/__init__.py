"""Software rejuvenation for PX4."""
