"""One flight, from finding the autopilot to confirming that it disarmed, and the watchdog that stands behind it."""
