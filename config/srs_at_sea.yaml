# The SRS on a ship's deck, holding its platform still against the waves; see docs/moving_base.md.
#   stewart demo --config THIS_FILE
#   ros2 launch stewart_estimation sim.launch.py config:=THIS_FILE
/**:
  ros__parameters:
    geometry:                 # config/srs.yaml explains these
      base_radius: 1.65
      base_spacing: 0.60
      platform_radius: 1.60
      platform_spacing: 0.20
      home: [0.0, 0.0, 2.38877, 0.0, 0.0, 0.0]
      leg_min: 2.08
      leg_max: 3.33

    legs:
      stddev: 1.0e-5

    imu:
      position: [-0.305, 0.0, 0.0105]  # in platform
      accelerometer_noise_density: 7.0e-5
      gyroscope_noise_density: 1.7e-5

    base:
      moving: true
      heave: 0.15             # m RMS, as expected of the ship
      publish_tf: true        # so that RViz shows the base move in the frame level

    base_imu:
      position: [0.5, 0.0, 0.05]       # in base_link
      accelerometer_noise_density: 7.0e-5
      gyroscope_noise_density: 1.7e-5

    profile: rest             # the goal is home,
    controller:
      profile_frame: level    # in the frame level
      feedback: none
      # m, rad. The hold starts once the base is known this well, about 50 s after the start.
      max_base_stddev: [0.025, 0.01]

    # Only the simulator reads these.
    simulation:
      command_rate: 50.0      # Hz; enough for waves, and light enough for a small computer
      leg_rate: 50.0
      imu_rate: 50.0
      sea:
        rms: [0.1, 0.1, 0.15, 0.035, 0.025, 0.01]  # surge, sway, heave (m); roll, pitch, yaw (rad)
        period: 6.0                                # s
      accelerometer_bias: [0.01, -0.005, 0.008]
      gyroscope_bias: [2.0e-4, -1.0e-4, 1.0e-4]
      base_imu:
        accelerometer_bias: [-0.004, 0.006, -0.01]
        gyroscope_bias: [-1.0e-4, 2.0e-4, 1.0e-4]
