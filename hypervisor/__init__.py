"""All that must be trusted in flight. Internal: the public API is in `flightstack`."""
