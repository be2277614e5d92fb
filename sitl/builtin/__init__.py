"""The built-in simulator: a quadrotor that speaks MAVLink as PX4 does.

Start with `vehicle`, which joins `physics/`, `autopilot/` and `mavlink/` into bytes in, a tick, bytes out.
One of two clocks, `lockstep` or `realtime`, ticks it and exchanges its bytes with a client through `transports/`.

A tick is on the hot path of every simulated flight, so its arithmetic is written out on plain floats.
The same seed and inputs give the same bytes, which depend on the order of that arithmetic and of the random draws.
"""
