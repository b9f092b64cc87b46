# A machine on ros2_control's mock hardware, behind a joint_trajectory_controller.
# ros2 launch stewart_estimation ros2_control_mock.launch.py; see docs/hardware.md.
/**:
  ros__parameters:
    geometry:                 # config/srs.yaml explains these
      base_radius: 0.50
      base_spacing: 0.12
      platform_radius: 0.35
      platform_spacing: 0.10
      leg_min: 0.60
      leg_max: 0.90
      leg_offset: 0.60        # the drives report extension

    legs:
      stddev: 1.0e-5

    controller:
      feedback: none          # planned moves, with no correction
      max_speed: [0.1, 0.2]   # m/s, rad/s
      max_acceleration: [0.5, 1.0]

    hardware:
      backend: ros2_control
      max_leg_speed: 0.25     # m/s
      ros2_control:
        # Or forward_position_controller/commands; the launch file starts the one named here.
        commands: joint_trajectory_controller/joint_trajectory
