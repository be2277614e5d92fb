"""The built-in simulator, and adapters that start PX4. Internal: the public API is in `flightstack`."""
