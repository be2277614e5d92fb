"""Talking to the autopilot while the hypervisor does not have the link: checks and identification."""
