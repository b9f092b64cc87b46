gravity: [0.0, 0.0, -9.80665]
frame_prefix: ''
profile: mp1
method: newton
pivot: [0.0, 0.0, 0.0]
geometry.leg_offset: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
geometry.leg_names: [leg_1, leg_2, leg_3, leg_4, leg_5, leg_6]
legs.stddev: [1.0e-05, 1.0e-05, 1.0e-05, 1.0e-05, 1.0e-05, 1.0e-05]
legs.time_stddev: 0.0
imu.position: [0.0, 0.0, 0.0]
imu.rpy: [0.0, 0.0, 0.0]
imu.delay: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
imu.accelerometer_noise_density: [7.0e-05, 7.0e-05, 7.0e-05]
imu.gyroscope_noise_density: [1.7e-05, 1.7e-05, 1.7e-05]
imu.accelerometer_random_walk: [0.0, 0.0, 0.0]
imu.gyroscope_random_walk: [0.0, 0.0, 0.0]
inputs.max_wait: 0.25
kinematics.velocity_time_constant: 0.04
fuser.imu_timeout: 0.1
fuser.adaptive: true
fuser.track_delay: false
fuser.angular_acceleration_time_constant: 0.02
fuser.pose_stddev: [0.0001, 0.0001, 0.0001, 0.0002, 0.0002, 0.0002]
fuser.pose_latency: 0.2
fuser.leg_offset_stddev: 0.005
fuser.leg_offset_walk: 5.0e-05
ebdk.time_mean: 0.0
vision.marker_radius: 0.1
controller.feedback: vision
controller.gain: 3.0
controller.max_translation: 0.02
controller.max_rotation: 0.03
controller.timeout: 0.5
hardware.enable_commands: false
hardware.command_rate: 100.0
hardware.command_timeout: 0.25
hardware.feedback_timeout: 0.25
hardware.max_lag: 0.5
hardware.leg_scale: [1.0, 1.0, 1.0, 1.0, 1.0, 1.0]
hardware.leg_zero: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
hardware.accelerometer_scale: 1.0
hardware.gyroscope_scale: 1.0
hardware.imu_axes: x y z
hardware.ros2_control.joint_states: joint_states
hardware.ros2_control.imu: ''
hardware.ros2_control.commands: forward_position_controller/commands
hardware.serial.port: ''
hardware.serial.baud: 115200
hardware.udp.listen: 127.0.0.1:9870
hardware.udp.devices: ['127.0.0.1:9871']
hardware.lines.reports: ['{leg_1},{leg_2},{leg_3},{leg_4},{leg_5},{leg_6}']
hardware.lines.command: ''
hardware.lines.decimals: 6
hardware.lines.time_unit: 0.001
hardware.lines.time_wrap: 0.0
hardware.lines.sync_request: ''
hardware.lines.sync_reply: ''
simulation.seed: 0
simulation.command_rate: 100.0
simulation.leg_rate: 100.0
simulation.imu_rate: 100.0
simulation.imu_start: 0.0
simulation.accelerometer_bias: [0.0, 0.0, 0.0]
simulation.gyroscope_bias: [0.0, 0.0, 0.0]
simulation.imu.delay_drift: 0.0
simulation.imu.noise_factor: 1.0
simulation.actuator.time_constant: 0.025
simulation.actuator.latency: 0.03
simulation.actuator.max_speed: 2.0
simulation.as_built.leg_offset: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
simulation.drives.clock_offset: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
simulation.drives.clock_drift: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
simulation.drives.exchange_period: 0.25
simulation.drives.packet_size: 1
simulation.drives.delay: 0.0
simulation.drives.queueing: 0.0
simulation.drives.loss: 0.0
simulation.drives.pose_stddev: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
simulation.vision.image_rate: 10.0
simulation.vision.image_size: [768, 576]
simulation.vision.image_noise: 2.0
simulation.vision.image_blur: 0.7
simulation.vision.tracker_rate: 0.0
simulation.vision.tracker_position_stddev: 3.0e-05
simulation.vision.tracker_attitude_stddev: 2.0e-05
