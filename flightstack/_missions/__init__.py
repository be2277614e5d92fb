"""From a mission file to a checked route.

`load.py` picks a reader (`toml_format`, `plan_format` or `wpl_format`), and each gives the one model of `model.py`,
in metres from home. The last two hold MAVLink items, which `interpreter.py` turns into waypoints and steps.
`routing.py` then places the mission at a vehicle's home, has `planner.py` time it, and checks the result.
"""
