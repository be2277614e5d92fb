"""The robust formulation: thrust and attitude setpoints, with delay, disturbance and a moving reference."""
