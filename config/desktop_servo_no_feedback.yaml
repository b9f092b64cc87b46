# The machine of desktop_servo.yaml on hobby servos, which report nothing.
#   stewart simulate --config config/desktop_servo_no_feedback.yaml --duration 120 --out run
#   stewart calibrate machine run --config config/desktop_servo_no_feedback.yaml --out servos.yaml
/**:
  ros__parameters:
    profile: excite

    geometry:
      leg_type: crank
      base_radius: 0.08
      base_spacing: 0.04
      platform_radius: 0.06
      platform_spacing: 0.02
      crank_length: 0.03
      rod_length: 0.13
      leg_min: -1.0
      leg_max: 1.0

    legs:
      source: command  # the legs' stream holds what the servos were sent
      stddev: 4.43e-4

    imu:
      position: [0.0, 0.0, 0.005]
      accelerometer_noise_density: 4.0e-3
      gyroscope_noise_density: 9.0e-5

    # What is true. Only the simulator reads these.
    simulation:
      command_rate: 50.0
      leg_rate: 50.0
      imu_rate: 200.0
      accelerometer_bias: [0.12, -0.08, 0.2]
      gyroscope_bias: [0.01, -0.02, 0.005]
      as_built:
        servo_delay: 0.02
        servo_time_constant: [0.050, 0.072, 0.061, 0.080, 0.055, 0.066]
        servo_gain: [1.04, 0.96, 1.03, 0.97, 0.95, 1.04]
        servo_dead_band: 0.00524  # 0.3 degrees
