"""All that must be trusted in flight. Internal: the public API is in `flightstack`.

Each room imports only from those below it:

    face        what the launcher may use, besides the contracts
    wiring      the order of a control step, and the real clock
    flight      the table of phases, take-off and landing, the watchdog
    uplink      authentication of orders, and the gate for payloads
    cycle       who may command the vehicle, how hard, and for how long
    guidance    the route, the reference on it, and V
    inputs      attitude setpoints, or the paper's torques
    vehicle     the link to PX4, and who has the vehicle
    isolation   the signed image, and the sandboxed processes that run it
    contracts   the types of all that crosses a boundary
"""
