"""Fault injection for our own product. Only a test image holds these, and it flies simulated vehicles alone."""
