"""The autopilot's MAVLink interface.

In: `framing` finds frames, and `receiver` acts on them, with `commands` and `parameter_protocol`.
Out: `telemetry` decides what is due, `reports` and `state` fill it in, and `framing` frames it.
`bystanders` and `line_noise` add what else a real link carries.
"""
