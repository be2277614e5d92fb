"""One-way telemetry for QGroundControl or MAVProxy. It is read from the record, so it has no way to the vehicle."""
