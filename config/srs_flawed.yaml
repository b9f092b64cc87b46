# The SRS of srs.yaml with the flaws of a real machine, to rehearse a calibration on.
#   stewart simulate --config config/srs_flawed.yaml --duration 120 --out run
#   stewart check run --config config/srs_flawed.yaml
#   stewart calibrate machine run --config config/srs_flawed.yaml --out calibrated.yaml
#   stewart simulate --config calibrated.yaml --profile multisine --out other
#   stewart estimate other --config calibrated.yaml --out estimate.csv
/**:
  ros__parameters:
    profile: excite

    # What the estimators believe.
    geometry:
      base_radius: 1.65
      base_spacing: 0.60
      platform_radius: 1.60
      platform_spacing: 0.20
      home: [0.0, 0.0, 2.38877, 0.0, 0.0, 0.0]
      leg_min: 2.08
      leg_max: 3.33
      leg_offset: 2.705  # the encoders read zero at mid stroke
      tolerance: 0.001

    legs:
      stddev: [1.093e-5, 1.132e-5, 5.741e-6, 1.482e-5, 1.054e-5, 9.770e-6]
      screw_lead: 0.02

    imu:
      position: [-0.305, 0.0, 0.0105]
      # Table 2 of the paper, which srs.yaml has too.
      accelerometer_noise_density: [6.680e-5, 8.578e-5, 6.915e-5]
      gyroscope_noise_density: [1.545e-5, 1.770e-5, 1.791e-5]

    # What is true. Only the simulator reads these.
    simulation:
      imu_rate: 200.0
      accelerometer_bias: [0.4898, 0.009023, 0.1894]
      gyroscope_bias: [-0.01822, 0.005067, 0.02159]
      imu:
        position: [-0.300, -0.004, 0.0135]
        rpy: [0.004, -0.003, 0.006]
        delay: 0.002
      as_built:
        # Added to the drawing: about 1 mm on every number.
        base_joints: [
          0.0004, -0.0012, 0.0009,
          -0.0015, 0.0003, -0.0006,
          0.0011, 0.0008, -0.0013,
          -0.0002, -0.0017, 0.0005,
          0.0007, 0.0010, 0.0014,
          -0.0009, 0.0006, -0.0008]
        platform_joints: [
          -0.0011, 0.0004, 0.0007,
          0.0013, -0.0009, -0.0003,
          0.0005, 0.0016, -0.0010,
          -0.0014, -0.0002, 0.0012,
          0.0008, -0.0007, -0.0015,
          0.0001, 0.0011, 0.0006]
        leg_offset: [0.0009, -0.0013, 0.0004, 0.0012, -0.0007, -0.0010]
        # The rest are true values, to hold against what the calibration writes under legs and imu.
        leg_resolution: 5.0e-6
        leg_delay: [0.0, 0.0, 0.001, 0.0, 0.002, 0.0]  # a delay that all sensors share cannot be seen
        leg_scale: [1.0004, 0.9997, 1.0002, 0.9995, 1.0003, 0.9998]
        backlash: [8.0e-5, 1.0e-4, 1.5e-4, 6.0e-5, 1.2e-4, 9.0e-5]
        # About 20 µm in each turn: sin and cos of the screw's angle, and of twice that angle.
        periodic_error: [
          2.0e-5, 0.0, 0.0, 0.0,
          -1.1e-5, 1.6e-5, 0.0, 0.0,
          0.4e-5, -2.2e-5, 0.0, 0.0,
          1.3e-5, 1.3e-5, 0.0, 0.0,
          -1.8e-5, -0.7e-5, 0.0, 0.0,
          0.0, 1.7e-5, 0.0, 0.0]
        # 4 t on legs of about 15 MN/m, which give 0.5 mm under that weight.
        flex: [2.7e-4, 2.5e-4, 2.9e-4, 2.6e-4, 2.8e-4, 2.7e-4]
        payload_centre: [0.25, -0.15, 0.6]
        payload_inertia: [1.5, 1.7, 2.0, 0.0, 0.0, 0.0]
        imu_scale: [1.010, 0.992, 1.006, 0.989, 1.008, 1.011]
        accelerometer_misalignment: [0.002, -0.001, 0.001, 0.003, -0.002, 0.001]
        gyroscope_misalignment: [-0.001, 0.002, 0.003, -0.001, 0.001, -0.002]
        imu_time_constant: 0.004  # a cut-off of 40 Hz
        # Hz, and m/s² along x, y and z. The IMU samples 121 Hz as 79 Hz.
        vibration: [
          47.0, 0.05, 0.03, 0.10,
          83.0, 0.04, 0.06, 0.08,
          121.0, 0.08, 0.05, 0.10]
