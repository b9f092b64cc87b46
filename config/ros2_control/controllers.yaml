# ros2_control's own parameters for the machine of config/hardware_ros2_control_mock.yaml.
# Only one of the two controllers can be active at a time.
controller_manager:
  ros__parameters:
    update_rate: 100  # Hz
    joint_state_broadcaster:
      type: joint_state_broadcaster/JointStateBroadcaster
    joint_trajectory_controller:
      type: joint_trajectory_controller/JointTrajectoryController
    forward_position_controller:
      type: forward_command_controller/ForwardCommandController

joint_trajectory_controller:
  ros__parameters:
    joints: [leg_1, leg_2, leg_3, leg_4, leg_5, leg_6]
    command_interfaces: [position]
    state_interfaces: [position]
    # Start each of the bridge's set points from the last one, not from the lagging reading.
    interpolate_from_desired_state: true

forward_position_controller:
  ros__parameters:
    joints: [leg_1, leg_2, leg_3, leg_4, leg_5, leg_6]
    interface_name: position
