# A machine that ros2_control drives. Copy this file and change the numbers; see docs/hardware.md.
# To try it with no machine: stewart device --config THIS_FILE
/**:
  ros__parameters:
    geometry:                 # config/srs.yaml explains these
      base_radius: 0.50
      base_spacing: 0.12
      platform_radius: 0.35
      platform_spacing: 0.10
      leg_min: 0.60           # commands cannot be enabled without the stroke
      leg_max: 0.90
      leg_offset: 0.60        # the drives report extension

    legs:
      stddev: 1.0e-5
    imu:
      position: [0.0, 0.0, 0.02]

    controller:
      feedback: none          # pose_controller plans moves, and does not correct them

    hardware:
      backend: ros2_control
      enable_commands: false  # listen only, until hardware_bridge/enable is called
      max_leg_speed: 0.25     # m/s
      ros2_control:
        joint_states: joint_states
        imu: imu_sensor_broadcaster/imu
        commands: forward_position_controller/commands
        # ros2_control's names for legs 1 to 6.
        joint_names: [actuator_1, actuator_2, actuator_3, actuator_4, actuator_5, actuator_6]
        # Copy this from the controller's own "joints" parameter.
        controller_joints: [actuator_1, actuator_3, actuator_5, actuator_2, actuator_4, actuator_6]
