"""Offline design: from a profile to a certificate. docs/method.md has the mathematics."""
