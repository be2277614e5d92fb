"""The autopilot's MAVLink interface: `receiver` acts on what comes in, and `telemetry` decides what goes out."""
