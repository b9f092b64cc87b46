/**:
  ros__parameters:
    gravity: [0.0, 0.0, -9.80665]
    frame_prefix: ''
    profile: multisine
    method: newton
    pivot: [0.0, 0.0, 0.0]
    geometry:
      leg_type: crank
      base_joints: [0.07745966692414834, -0.02, 0.0, 0.07745966692414834, 0.02, 0.0, -0.021409325386385385,
        0.07708203932499369, 0.0, -0.05605034153776294, 0.05708203932499369, 0.0, -0.05605034153776298,
        -0.05708203932499366, 0.0, -0.02140932538638542, -0.07708203932499369, 0.0]
      platform_joints: [0.038240652953342474, -0.046234753829797984, 0.0, 0.038240652953342474, 0.046234753829797984,
        0.0, 0.0209201448776537, 0.056234753829797986, 0.0, -0.059160797830996155, 0.010000000000000031,
        0.0, -0.05916079783099617, -0.009999999999999964, 0.0, 0.020920144877653674, -0.056234753829798,
        0.0]
      axes: [-0.9999999999999997, -2.6794896585028633e-08, 0.0, 0.9999999999999997, -2.6794896585028633e-08,
        0.0, 0.5000000232050608, -0.8660253903869901, 0.0, -0.49999997679493846, 0.8660254171818867,
        0.0, 0.49999997679493907, 0.8660254171818864, -0.0, -0.500000023205061, -0.86602539038699,
        0.0]
      cranks: [8.038468975508589e-10, -0.02999999999999999, 0.0, 8.038468975508589e-10, 0.02999999999999999,
        0.0, 0.025980761711609703, 0.015000000696151823, 0.0, -0.025980762515456602, -0.014999999303848153,
        0.0, -0.02598076251545659, 0.014999999303848172, 0.0, 0.0259807617116097, -0.015000000696151828,
        0.0]
      rod_length: [0.13, 0.13, 0.13, 0.13, 0.13, 0.13]
      leg_min: [-1.0, -1.0, -1.0, -1.0, -1.0, -1.0]
      leg_max: [1.0, 1.0, 1.0, 1.0, 1.0, 1.0]
      leg_offset: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
      tolerance: 0.0
      leg_names: [leg_1, leg_2, leg_3, leg_4, leg_5, leg_6]
    legs:
      source: sensor
      stddev: [0.000443, 0.000443, 0.000443, 0.000443, 0.000443, 0.000443]
      delay: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
      scale: [1.0, 1.0, 1.0, 1.0, 1.0, 1.0]
      screw_lead: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
      periodic_error: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
        0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
      backlash: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
      backlash_follows: travel
      backlash_transition: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
      flex: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
      flex_time_constant: 0.0
      payload_centre: [0.0, 0.0, 0.0]
      payload_inertia: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
      servo_delay: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
      servo_time_constant: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
      servo_gain: [1.0, 1.0, 1.0, 1.0, 1.0, 1.0]
      servo_dead_band: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
      servo_dead_band_on: error
      time_stddev: 0.0
      model_error: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
      model_error_time: 0.2
      accuracy: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
    imu:
      position: [0.0, 0.0, 0.005]
      rpy: [0.0, 0.0, 0.0]
      delay: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
      scale: [1.0, 1.0, 1.0, 1.0, 1.0, 1.0]
      accelerometer_misalignment: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
      gyroscope_misalignment: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
      time_constant: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
      accelerometer_noise_density: [0.004, 0.004, 0.004]
      gyroscope_noise_density: [9.0e-05, 9.0e-05, 9.0e-05]
      accelerometer_random_walk: [0.0, 0.0, 0.0]
      gyroscope_random_walk: [0.0, 0.0, 0.0]
    inputs:
      max_wait: 0.25
      shed_load: true
    kinematics:
      velocity_time_constant: 0.04
    fuser:
      imu_timeout: 0.1
      adaptive: true
      learn_flaws: true
      track_delay: false
      angular_acceleration_time_constant: 0.02
      pose_stddev: [0.0001, 0.0001, 0.0001, 0.0002, 0.0002, 0.0002]
      pose_latency: 0.2
      leg_offset_stddev: 0.005
      leg_offset_walk: 5.0e-05
    ebdk:
      time_mean: 0.0
    vision:
      marker_radius: 0.1
      tracker_in_base: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
      target_in_platform: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
    controller:
      feedback: vision
      gain: 3.0
      max_translation: 0.02
      max_rotation: 0.03
      timeout: 0.5
    hardware:
      enable_commands: false
      command_rate: 100.0
      command_timeout: 0.25
      feedback_timeout: 0.25
      max_lag: 0.5
      settle_time: 1.0
      allow_open_loop: false
      leg_scale: [1.0, 1.0, 1.0, 1.0, 1.0, 1.0]
      leg_zero: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
      accelerometer_scale: 1.0
      gyroscope_scale: 1.0
      imu_axes: x y z
      ros2_control:
        joint_states: joint_states
        imu: ''
        commands: forward_position_controller/commands
        controller: ''
      serial:
        port: ''
        baud: 115200
      udp:
        listen: '127.0.0.1:9870'
        devices: ['127.0.0.1:9871']
      lines:
        reports: ['{leg_1},{leg_2},{leg_3},{leg_4},{leg_5},{leg_6}']
        command: ''
        decimals: 6
        time_unit: 0.001
        time_wrap: 0.0
        sync_request: ''
        sync_reply: ''
    simulation:
      seed: 0
      command_rate: 50.0
      leg_rate: 50.0
      imu_rate: 200.0
      imu_start: 0.0
      accelerometer_bias: [0.12, -0.08, 0.2]
      gyroscope_bias: [0.01, -0.02, 0.005]
      imu:
        delay_drift: 0.0
        noise_factor: 1.0
      actuator:
        time_constant: 0.025
        latency: 0.03
      as_built:
        base_joints: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
          0.0, 0.0]
        platform_joints: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
          0.0, 0.0, 0.0]
        leg_offset: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
        axes: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
          0.0]
        cranks: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
          0.0]
        rod_length: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
        leg_resolution: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
        imu_filter_order: 1
      drives:
        clock_offset: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
        clock_drift: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
        exchange_period: 0.25
        packet_size: 1
        delay: 0.0
        queueing: 0.0
        loss: 0.0
        pose_stddev: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
      vision:
        image_rate: 10.0
        image_size: [768, 576]
        image_noise: 2.0
        image_blur: 0.7
        tracker_rate: 0.0
        tracker_position_stddev: 3.0e-05
        tracker_attitude_stddev: 2.0e-05
