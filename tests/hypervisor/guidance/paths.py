"""Paths for the tests of checker.py, spline.py and steered.py."""

import numpy as np


def gentle_move(way, start=(0, 0, -5, 0), width=40):
    """From rest to rest, by this much north, east, down and heading."""
    shares = np.ones(1)
    for _ in range(4):
        shares = np.convolve(shares, np.full(width, 1 / width))
    return np.outer(np.cumsum(shares), way) + start
