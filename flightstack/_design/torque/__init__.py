"""The paper's formulation: thrust and torques about hover, with no input limits, delay or disturbance."""
