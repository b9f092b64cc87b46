"""The one comparison of legs and IMU: what the IMU should feel, given the legs and the machine.

The diagnosis runs it on a few seconds, and the calibration on a whole log. It needs NumPy alone.
"""
