"""All that comes from the ground: orders are authenticated, and payloads are let through only during a window."""
