"""The untrusted process that a program takes for PX4. It turns the program's wishes into proposals."""
