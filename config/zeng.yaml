# The machine of Zeng, Zhao and Dai's EBDK paper (Table 1), with the settings of its Table 2:
# no IMU, and six drives whose stamps jitter. docs/ebdk.md explains the method.
/**:
  ros__parameters:
    method: ebdk
    profile: zeng

    geometry:
      base_joints: [
        -1.4269, 2.3695, 0.0,
        -1.3386, 2.4205, 0.0,
        2.7655, 0.051, 0.0,
        2.7655, -0.051, 0.0,
        -1.3386, -2.4205, 0.0,
        -1.4269, -2.3695, 0.0]
      # The table gives these at the home pose, 3 m up.
      platform_joints: [
        -1.9544, 0.0481, 0.0,
        0.9355, 1.7166, 0.0,
        1.0189, 1.6685, 0.0,
        1.0189, -1.6685, 0.0,
        0.9355, -1.7166, 0.0,
        -1.9544, -0.0481, 0.0]
      home: [0.0, 0.0, 3.0, 0.0, 0.0, 0.0]

    legs:
      stddev: 1.0e-5      # the paper gives none
      time_stddev: 0.003  # it tries 0.006, 0.003 and 0.001
      accuracy: 0.0  # the simulated legs are flawless; for a real machine, delete this line

    # The simulator has an IMU all the same, and a launch runs the fuser on it. The tracking error
    # below shakes the platform too fast for that IMU to follow, so it counts as the IMU's noise.
    imu:
      accelerometer_noise_density: 0.1
      gyroscope_noise_density: 0.01

    ebdk:
      # 0.0005 of each axis's amplitude.
      pose_stddev: [1.25e-3, 1.25e-3, 5.0e-4, 2.513e-4, 2.513e-4, 2.513e-4]

    # Only the simulator reads these.
    simulation:
      leg_rate: 50.0
      command_rate: 50.0
      actuator:
        max_speed: 10.0
      drives:
        pose_stddev: [1.25e-3, 1.25e-3, 5.0e-4, 2.513e-4, 2.513e-4, 2.513e-4]
        packet_size: 1
