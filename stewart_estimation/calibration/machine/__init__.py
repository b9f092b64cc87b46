"""The whole machine from its IMU: `stewart calibrate machine`."""
