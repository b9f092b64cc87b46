"""Calibration while the machine works: all of the calibrator node that needs no ROS."""
