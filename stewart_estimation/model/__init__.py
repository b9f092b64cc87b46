"""The machine and its data: pose, geometry, the legs, logs, estimates and findings."""
