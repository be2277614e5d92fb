"""What goes in a controller image. Internal: the public API is `flightstack.controller`."""
