"""What ROS is told of the machine: the URDF, the RViz layout, and which nodes a launch starts."""
