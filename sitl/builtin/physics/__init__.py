"""The true motion of the vehicle and the air. Frames are NED and body FRD, and units are SI."""
