# A desk-top platform on six servos, with 12-bit encoders on their shafts and a hobby IMU.
# To describe your own, copy this file and change the numbers; docs/your_machine.md has a drawing.
/**:
  ros__parameters:
    profile: multisine

    geometry:
      leg_type: crank
      # The circle through the points about which the cranks' joints turn. The servos stand in
      # pairs at 0, 120 and 240 degrees from x, and the platform's joints at 60, 180 and 300.
      base_radius: 0.08
      base_spacing: 0.04        # between the two shafts of a pair
      platform_radius: 0.06
      platform_spacing: 0.02
      # At angle 0 the cranks are level, and a positive angle raises them.
      crank_length: 0.03        # from the shaft to the centre of the ball joint
      crank_heading: 1.5707963  # the cranks of a pair point away from each other
      rod_length: 0.13          # between the centres of the ball joints
      # In rad. Home is level at mid stroke.
      leg_min: -1.0
      leg_max: 1.0
      leg_offset: 0.0           # the crank's angle when its sensor reads zero

    legs:
      stddev: 4.43e-4  # rad: one count of 4096, over the root of 12
      accuracy: 0.0  # the simulated legs are flawless; for a real machine, delete this line

    imu:
      position: [0.0, 0.0, 0.005]
      accelerometer_noise_density: 4.0e-3
      gyroscope_noise_density: 9.0e-5

    # Only the simulator reads these.
    simulation:
      command_rate: 50.0
      leg_rate: 50.0
      imu_rate: 200.0
      accelerometer_bias: [0.12, -0.08, 0.2]
      gyroscope_bias: [0.01, -0.02, 0.005]
