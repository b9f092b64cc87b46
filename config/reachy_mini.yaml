# The head of Pollen Robotics' Reachy Mini, on six cranks. The dimensions and limits are those of
# their software (github.com/pollen-robotics/reachy_mini), made exactly symmetric.
# base_link turns with the robot's body, so keep the body still while an IMU is fused.
/**:
  ros__parameters:
    profile: multisine

    geometry:
      leg_type: crank
      # Pairs of motors at 60, 180 and 300 degrees from x, on a circle of 38 mm, 20 mm apart.
      base_joints: [0.026991, 0.026749, 0.076633,
                    0.00967, 0.036749, 0.076633,
                    -0.036661, 0.01, 0.076633,
                    -0.036661, -0.01, 0.076633,
                    0.00967, -0.036749, 0.076633,
                    0.026991, -0.026749, 0.076633]
      # Every axis points inwards, so a positive angle raises the odd cranks and lowers the even.
      axes: [-0.5, -0.866025, 0.0,
             -0.5, -0.866025, 0.0,
             1.0, 0.0, 0.0,
             1.0, 0.0, 0.0,
             -0.5, 0.866025, 0.0,
             -0.5, 0.866025, 0.0]
      # 40 mm long. At angle 0 they are level, and those of a pair point away from each other.
      cranks: [0.034641, -0.02, 0.0,
               -0.034641, 0.02, 0.0,
               0.0, 0.04, 0.0,
               0.0, -0.04, 0.0,
               -0.034641, -0.02, 0.0,
               0.034641, 0.02, 0.0]
      # On a circle of 30 mm, 14 mm apart.
      platform_joints: [0.020648, 0.021764, 0.0,
                        0.008524, 0.028764, 0.0,
                        -0.029172, 0.007, 0.0,
                        -0.029172, -0.007, 0.0,
                        0.008524, -0.028764, 0.0,
                        0.020648, -0.021764, 0.0]
      rod_length: 0.085
      home: [0.0, 0.0, 0.177, 0.0, 0.0, 0.0]
      # 48, 70 and 80 degrees.
      leg_min: [-0.8378, -1.3963, -0.8378, -1.3963, -1.2217, -1.3963]
      leg_max: [1.3963, 1.2217, 1.3963, 0.8378, 1.3963, 0.8378]

    legs:
      stddev: 4.43e-4  # rad: one count of 4096, over the root of 12

    # An example of a hobby IMU fixed to the head. Put in your own sensor's figures.
    imu:
      accelerometer_noise_density: 4.0e-3
      gyroscope_noise_density: 9.0e-5

    # Only the simulator reads these.
    simulation:
      command_rate: 50.0
      leg_rate: 50.0
      imu_rate: 200.0
