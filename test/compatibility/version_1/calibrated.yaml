/**:
  ros__parameters:
    gravity: [0.0, 0.0, -9.80665]
    frame_prefix: ''
    profile: multisine
    method: newton
    pivot: [0.0, 0.0, 0.0]
    geometry:
      base_joints: [1.622498073958795, -0.3, 0.0, 1.622498073958795, 0.3, 0.0, -0.5514414158440658,
        1.5551245496396395, 0.0, -1.0710566581147292, 1.2551245496396397, 0.0, -1.0710566581147292,
        -1.2551245496396393, 0.0, -0.5514414158440671, -1.555124549639639, 0.0]
      platform_joints: [0.8850385115120096, -1.3329316685939332, 0.0, 0.8850385115120096, 1.3329316685939332,
        0.0, 0.7118334307551222, 1.432931668593933, 0.0, -1.5968719422671311, 0.10000000000000037,
        0.0, -1.5968719422671314, -0.09999999999999926, 0.0, 0.7118334307551212, -1.4329316685939335,
        0.0]
      home: [0.0, 0.0, 2.38877, 0.0, 0.0, 0.0]
      leg_min: [2.08, 2.08, 2.08, 2.08, 2.08, 2.08]
      leg_max: [3.33, 3.33, 3.33, 3.33, 3.33, 3.33]
      leg_offset: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
      leg_names: [leg_1, leg_2, leg_3, leg_4, leg_5, leg_6]
    legs:
      stddev: [1.093e-05, 1.132e-05, 5.741e-06, 1.482e-05, 1.054e-05, 9.77e-06]
      time_stddev: 0.0
    imu:
      position: [-0.294984939, -0.009870871, 0.015684186]
      rpy: [0.010029224, -0.008038996, 0.011922482]
      delay: [0.049972418, 0.040007103, 0.029991977, 0.009998464, 0.015019415, 0.019986291]
      accelerometer_noise_density: [6.68e-05, 8.578e-05, 6.915e-05]
      gyroscope_noise_density: [1.545e-05, 1.77e-05, 1.791e-05]
      accelerometer_random_walk: [0.0, 0.0, 0.0]
      gyroscope_random_walk: [0.0, 0.0, 0.0]
    inputs:
      max_wait: 0.25
    kinematics:
      velocity_time_constant: 0.04
    fuser:
      imu_timeout: 0.1
      adaptive: true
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
      leg_scale: [1.0, 1.0, 1.0, 1.0, 1.0, 1.0]
      leg_zero: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
      accelerometer_scale: 1.0
      gyroscope_scale: 1.0
      imu_axes: x y z
      ros2_control:
        joint_states: joint_states
        imu: ''
        commands: forward_position_controller/commands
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
      command_rate: 100.0
      leg_rate: 100.0
      imu_rate: 100.0
      imu_start: 0.0
      accelerometer_bias: [0.4898, 0.009023, 0.1894]
      gyroscope_bias: [-0.01822, 0.005067, 0.02159]
      imu:
        position: [-0.295, -0.01, 0.0155]
        rpy: [0.01, -0.008, 0.012]
        delay: [0.05, 0.04, 0.03, 0.01, 0.015, 0.02]
        delay_drift: 0.0
        noise_factor: 2.0
        accelerometer_random_walk: [1.0e-05, 1.0e-05, 1.0e-05]
        gyroscope_random_walk: [1.0e-06, 1.0e-06, 1.0e-06]
      faults:
        leg_spikes: [2.0, 12.0, 0.005, 5.0, 14.0, -0.02]
        leg_frozen: [3.0, 18.0, 23.0]
        leg_jumps: [1.0, 27.0, 30.0, 0.002]
        leg_missing: [6.0, 34.0, 39.0, 0.0, 43.0, 44.0]
        leg_noise_bursts: [48.0, 51.0, 10.0]
        imu_dropouts: [54.0, 56.0]
      actuator:
        time_constant: 0.025
        latency: 0.03
        max_speed: 2.0
      as_built:
        base_joints: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
          0.0, 0.0]
        platform_joints: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
          0.0, 0.0, 0.0]
        leg_offset: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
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
