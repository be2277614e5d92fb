"""Simulated vehicles to fly against. docs/simulator.md shows the imports that scripts may rely on.

- `config` says what the built-in simulator simulates, and `process` starts it. `builtin/` is the simulator itself.
- `px4/` starts a PX4 that the user has built.
- `serial_bridge` puts a paced serial line in front of either.
- `child` ties each of these processes to the life of its parent.
"""
