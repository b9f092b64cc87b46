"""Reads bags without ROS: rosbag2 in SQLite or MCAP, and ROS 1."""
