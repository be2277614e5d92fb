"""The ground station: signs orders, checks status, and runs attack scripts."""
