# The SIMONA Research Simulator (Miletović et al., 2017), and the default config.
# To describe your own machine, copy this file and change the numbers. SI units; z is up.
# docs/parameters.md lists every key.
/**:
  ros__parameters:
    # In base_link, the frame of the fixed plate. Change it for a tilted or hanging base.
    gravity: [0.0, 0.0, -9.80665]

    geometry:
      # The usual symmetric layout: each plate has three pairs of joints on a circle. Base pairs are
      # centred on 0, 120 and 240 degrees from x, platform pairs on 60, 180 and 300. Legs 1 and 2
      # start at the base pair on x, leg 1 at negative y; the numbers go on counter-clockwise.
      # For any other layout, give base_joints and platform_joints instead: x, y, z for each leg.
      base_radius: 1.65
      base_spacing: 0.60      # between the two joints of a pair
      platform_radius: 1.60
      platform_spacing: 0.20
      # x, y, z, roll, pitch, yaw. Several poses share one set of leg lengths; this picks yours.
      home: [0.0, 0.0, 2.38877, 0.0, 0.0, 0.0]
      # Joint centre to joint centre. One number or six.
      leg_min: 2.08
      leg_max: 3.33
      # The length at which a sensor reads zero. If yours report extension, this is leg_min.
      leg_offset: 0.0
      leg_names: [leg_1, leg_2, leg_3, leg_4, leg_5, leg_6]

    legs:
      # Noise of one reading (the paper's Table 2). One number or six.
      stddev: [1.093e-5, 1.132e-5, 5.741e-6, 1.482e-5, 1.054e-5, 9.770e-6]
      accuracy: 0.0  # the simulated legs are flawless; for a real machine, delete this line

    imu:
      position: [-0.305, 0.0, 0.0105]  # in platform, the frame of the moving plate
      rpy: [0.0, 0.0, 0.0]             # imu_link in platform
      delay: 0.0                       # a sample stamped t shows the motion at t - delay
      # A sample's standard deviation over the root of the rate (Table 2, at 100 Hz).
      accelerometer_noise_density: [6.680e-5, 8.578e-5, 6.915e-5]
      gyroscope_noise_density: [1.545e-5, 1.770e-5, 1.791e-5]
      # Drift of the biases. The paper takes them as constant.
      accelerometer_random_walk: 0.0
      gyroscope_random_walk: 0.0

    # Only the simulator reads these.
    simulation:
      accelerometer_bias: [0.4898, 0.009023, 0.1894]  # Table 3, turned to z up
      gyroscope_bias: [-0.01822, 0.005067, 0.02159]
