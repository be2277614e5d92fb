"""The two kinds of input that a vehicle can take. `kinds.py` is the only place that tells them apart."""
