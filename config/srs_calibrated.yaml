# What stewart calibrate machine wrote for srs_flawed.yaml, from two minutes of the profile excite.
# It uses every correction, and still simulates the same flawed machine.
/**:
  ros__parameters:
    gravity: [0.001933774491, 0.001794860368, -9.806649645]
    frame_prefix: ''
    profile: excite
    method: newton
    pivot: [0.0, 0.0, 0.0]
    geometry:
      leg_type: linear
      base_joints: [1.623144415, -0.3009055574, 0.0008774050865, 1.621164244, 0.3006929371, -0.0004819324676,
        -0.5504918302, 1.555983776, -0.0008547196205, -1.071572591, 1.25319977, 0.0007784048006, -1.070202702,
        -1.25427506, 0.0008769059393, -0.5520415439, -1.554695867, -0.001196052778]
      platform_joints: [0.8840243442, -1.33284321, 0.0002316887406, 0.8863656638, 1.331933541, 0.0002871050621,
        0.712282938, 1.434560341, -0.0003993281396, -1.598452768, 0.09944053408, 0.001377564596, -1.596176268,
        -0.100961287, -0.001334380519, 0.7119560835, -1.43212994, -0.0001626464549]
      home: [0.0, 0.0, 2.38877, 0.0, 0.0, 0.0]
      leg_min: [2.080796948, 2.079089005, 2.079856098, 2.081193459, 2.079220123, 2.078670202]
      leg_max: [3.331525573, 3.328789699, 3.330316671, 3.33077275, 3.329705825, 3.328603403]
      leg_offset: [2.70616126, 2.703939352, 2.705086384, 2.705983105, 2.704462974, 2.703636803]
      tolerance: 0.000556
      leg_names: [leg_1, leg_2, leg_3, leg_4, leg_5, leg_6]
    legs:
      source: sensor
      stddev: [1.093e-05, 1.132e-05, 5.741e-06, 1.482e-05, 1.054e-05, 9.77e-06]
      delay: [5.388303778e-07, 0.0, 0.001005459795, 1.197461151e-06, 0.002006733839, 7.221607964e-07]
      scale: [1.0005829, 0.9997605551, 1.000368458, 0.9996634331, 1.000388562, 0.9999465611]
      screw_lead: [0.02, 0.02, 0.02, 0.02, 0.02, 0.02]
      periodic_error: [2.016690625e-05, 7.57813448e-09, 0.0, 0.0, -1.095054539e-05, 1.603662508e-05,
        0.0, 0.0, 3.755684191e-06, -2.181336346e-05, 0.0, 0.0, 1.321139062e-05, 1.310755147e-05, 0.0,
        0.0, -1.806958341e-05, -6.762515101e-06, 0.0, 0.0, -3.337303291e-07, 1.725097775e-05, 0.0,
        0.0]
      backlash: [8.082320286e-05, 9.821468773e-05, 0.0001485331501, 5.947524256e-05, 0.0001217216419,
        8.958976566e-05]
      backlash_follows: travel
      backlash_transition: [3.769507338e-06, 4.724599072e-06, 7.306287808e-06, 2.854088445e-06, 5.870476529e-06,
        4.270991308e-06]
      flex: [0.0002697017862, 0.0002497317303, 0.0002895710364, 0.0002595420375, 0.0002792045361,
        0.0002692678701]
      flex_time_constant: 0.0
      payload_centre: [0.2517366776, -0.1511762269, 0.6037914968]
      payload_inertia: [1.480282606, 1.686937181, 1.995673595, 0.001514898713, -0.003803270449, 0.002166714164]
      servo_delay: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
      servo_time_constant: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
      servo_gain: [1.0, 1.0, 1.0, 1.0, 1.0, 1.0]
      servo_dead_band: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
      servo_dead_band_on: error
      time_stddev: 0.0
      model_error: [7.65e-06, 5.84e-06, 7.12e-06, 5.62e-06, 6.72e-06, 6.45e-06]
      model_error_time: 1.0
      accuracy: [2.52e-05, 2.42e-05, 2.43e-05, 2.5e-05, 2.38e-05, 2.44e-05]
    imu:
      position: [-0.3000274619, -0.004207056248, 0.01351702035]
      rpy: [0.005407668415, -0.003475736905, 0.006559174629]
      delay: [0.002160043963, 0.002160043963, 0.002160043963, 0.002160043963, 0.002160043963, 0.002160043963]
      scale: [1.009941544, 0.9919298047, 1.005835851, 0.9889742915, 1.007937753, 1.011037196]
      accelerometer_misalignment: [0.001517448398, -0.001517737734, 0.001517448398, 0.002056818996,
        -0.001517737734, 0.002056818996]
      gyroscope_misalignment: [-0.001510990027, 0.001546891895, 0.003441940273, -0.002058138156, 0.001491574178,
        -0.001059391277]
      time_constant: [0.00384580131, 0.00384580131, 0.00384580131, 0.00384580131, 0.00384580131, 0.00384580131]
      accelerometer_noise_density: [6.68e-05, 8.578e-05, 6.915e-05]
      gyroscope_noise_density: [1.545e-05, 1.77e-05, 1.791e-05]
      accelerometer_random_walk: [0.0, 0.0, 0.0]
      gyroscope_random_walk: [0.0, 0.0, 0.0]
    base:
      moving: false
      heave: 0.4
      publish_tf: false
    base_imu:
      position: [0.0, 0.0, 0.0]
      rpy: [0.0, 0.0, 0.0]
      delay: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
      scale: [1.0, 1.0, 1.0, 1.0, 1.0, 1.0]
      accelerometer_misalignment: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
      gyroscope_misalignment: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
      time_constant: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
      accelerometer_noise_density: [7.0e-05, 7.0e-05, 7.0e-05]
      gyroscope_noise_density: [1.7e-05, 1.7e-05, 1.7e-05]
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
    calibration:
      apply: on_request
      file: ''
      check_period: 60.0
      least_accuracy: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
      backlash_stddev: [8.2e-07, 7.0e-07, 8.8e-07, 9.6e-07, 6.4e-07, 6.7e-07]
      flex_stddev: 3.0e-07
    ebdk:
      time_mean: 0.0
    vision:
      marker_radius: 0.1
      tracker_in_base: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
      target_in_platform: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
    controller:
      feedback: vision
      tolerance: 0.0005
      gain: 3.0
      max_translation: 0.02
      max_rotation: 0.03
      timeout: 0.5
      hold_heave: true
      profile_frame: base_link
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
        base_imu: ''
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
      command_rate: 100.0
      leg_rate: 100.0
      imu_rate: 200.0
      imu_start: 0.0
      accelerometer_bias: [0.4898, 0.009023, 0.1894]
      gyroscope_bias: [-0.01822, 0.005067, 0.02159]
      imu:
        position: [-0.3, -0.004, 0.0135]
        rpy: [0.004, -0.003, 0.006]
        delay: [0.002, 0.002, 0.002, 0.002, 0.002, 0.002]
        delay_drift: 0.0
        noise_factor: 1.0
      sea:
        rms: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
        period: 6.0
      base_imu:
        delay_drift: 0.0
        noise_factor: 1.0
        accelerometer_bias: [0.0, 0.0, 0.0]
        gyroscope_bias: [0.0, 0.0, 0.0]
        start: 0.0
      actuator:
        time_constant: 0.025
        latency: 0.03
      as_built:
        base_joints: [-0.00024634104120502265, -0.0002944425999999445, 2.259491349999995e-05, -0.0001661700412050049,
          -0.0003929370999999904, -0.00011806753239999997, 0.00015041435593421415, -5.922636036048701e-05,
          -0.00044528037949999994, 0.0003159328852708754, 0.00022477963963973835, -0.00027840480060000003,
          -0.00015395611472923676, 0.00015051036036073384, 0.0005230940607, -0.0002998719440671094,
          0.00017131736036080092, 0.00039605277799999985]
        platform_joints: [-8.583268799033927e-05, 0.00031154140606681757, 0.00046831125939999997,
          -2.715228799043956e-05, 9.812759393335035e-05, -0.0005871050620999999, 5.049275512214457e-05,
          -2.8672406066965195e-05, -0.0006006718604, 0.00018082573286881676, 0.00035946592000035693,
          -0.00017756459600000007, 0.00010432573286855984, 0.00026128700000073446, -0.00016561948100000013,
          -2.265274487878166e-05, 0.0002982714060666414, 0.0007626464548999999]
        leg_offset: [-0.00026125999999981886, -0.00023935199999991497, 0.00031361600000012757, 0.0002168949999998837,
          -0.00016297400000020446, 0.0003631969999999818]
        axes: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
          0.0]
        cranks: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
          0.0]
        rod_length: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
        leg_resolution: [5.0e-06, 5.0e-06, 5.0e-06, 5.0e-06, 5.0e-06, 5.0e-06]
        leg_delay: [0.0, 0.0, 0.001, 0.0, 0.002, 0.0]
        leg_scale: [1.0004, 0.9997, 1.0002, 0.9995, 1.0003, 0.9998]
        periodic_error: [2.0e-05, 0.0, 0.0, 0.0, -1.1e-05, 1.6e-05, 0.0, 0.0, 4.0e-06, -2.2e-05, 0.0,
          0.0, 1.3e-05, 1.3e-05, 0.0, 0.0, -1.8e-05, -7.0e-06, 0.0, 0.0, 0.0, 1.7e-05, 0.0, 0.0]
        backlash: [8.0e-05, 0.0001, 0.00015, 6.0e-05, 0.00012, 9.0e-05]
        flex: [0.00027, 0.00025, 0.00029, 0.00026, 0.00028, 0.00027]
        payload_centre: [0.25, -0.15, 0.6]
        payload_inertia: [1.5, 1.7, 2.0, 0.0, 0.0, 0.0]
        imu_scale: [1.01, 0.992, 1.006, 0.989, 1.008, 1.011]
        accelerometer_misalignment: [0.002, -0.001, 0.001, 0.003, -0.002, 0.001]
        gyroscope_misalignment: [-0.001, 0.002, 0.003, -0.001, 0.001, -0.002]
        imu_time_constant: [0.004, 0.004, 0.004, 0.004, 0.004, 0.004]
        imu_filter_order: 1
        vibration: [47.0, 0.05, 0.03, 0.1, 83.0, 0.04, 0.06, 0.08, 121.0, 0.08, 0.05, 0.1]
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
