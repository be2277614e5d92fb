"""Offline design: from a profile to a certificate. docs/method.md has the mathematics.

Start at `certify.py`, which takes the steps in order. `store.py` is the way in for a flight, and keeps the results.

A profile's `inputs` selects one of two formulations, and all that differs between them is in their folders:
`attitude/` is the robust one that flies on PX4, and `torque/` is the paper's. Each has a `reader` for its keys of
the profile file, and a `formulation` with its mathematics. They are apart so that a flight with a stored
certificate imports neither scipy nor cvxpy.
"""
