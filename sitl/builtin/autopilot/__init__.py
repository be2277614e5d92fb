"""What PX4 does with the vehicle: estimation, arming, flight modes, failsafes and the control loops.

Start with `commander`, which runs the rest. Nothing here reads or writes a MAVLink frame.
"""
