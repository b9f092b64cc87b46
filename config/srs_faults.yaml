# The SRS of srs.yaml with an IMU that is not where and when the config says, and sensors that fail.
#   stewart simulate --config config/srs_faults.yaml --out faulty
#   stewart calibrate imu faulty --config config/srs_faults.yaml --out calibrated.yaml
#   stewart estimate faulty --config calibrated.yaml --out estimate.csv
/**:
  ros__parameters:
    profile: multisine

    geometry:
      base_radius: 1.65
      base_spacing: 0.60
      platform_radius: 1.60
      platform_spacing: 0.20
      home: [0.0, 0.0, 2.38877, 0.0, 0.0, 0.0]
      leg_min: 2.08
      leg_max: 3.33

    legs:
      stddev: [1.093e-5, 1.132e-5, 5.741e-6, 1.482e-5, 1.054e-5, 9.770e-6]
      accuracy: 0.0  # the simulated legs are flawless; for a real machine, delete this line

    # What the estimators believe.
    imu:
      position: [-0.305, 0.0, 0.0105]
      accelerometer_noise_density: [6.680e-5, 8.578e-5, 6.915e-5]
      gyroscope_noise_density: [1.545e-5, 1.770e-5, 1.791e-5]

    # What is true. Only the simulator reads these.
    simulation:
      accelerometer_bias: [0.4898, 0.009023, 0.1894]
      gyroscope_bias: [-0.01822, 0.005067, 0.02159]
      imu:
        position: [-0.295, -0.010, 0.0155]                 # 15 mm off
        rpy: [0.010, -0.008, 0.012]                        # 1 degree off
        delay: [0.050, 0.040, 0.030, 0.010, 0.015, 0.020]  # ax, ay, az, gx, gy, gz
        delay_drift: 0.0                                   # s/s
        noise_factor: 2.0
        accelerometer_random_walk: 1.0e-5
        gyroscope_random_walk: 1.0e-6
      # Flat lists, read in groups. Legs are 1 to 6, and 0 is all. Times are in s, sizes in m.
      # ROS needs every number of a list written with a dot.
      faults:
        leg_spikes: [2.0, 12.0, 0.005,  5.0, 14.0, -0.02]  # leg, time, size
        leg_frozen: [3.0, 18.0, 23.0]                      # leg, start, end
        leg_jumps: [1.0, 27.0, 30.0, 0.002]                # leg, start, end, size
        leg_missing: [6.0, 34.0, 39.0,  0.0, 43.0, 44.0]   # leg, start, end
        leg_noise_bursts: [48.0, 51.0, 10.0]               # start, end, factor
        imu_dropouts: [54.0, 56.0]                         # start, end
