"""The URDF, the RViz layout and markers, and the nodes that each launch file starts."""
