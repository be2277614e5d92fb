"""Carries bytes between a client and the vehicle: sockets, a paced serial line, and the delay and faults of a link."""
