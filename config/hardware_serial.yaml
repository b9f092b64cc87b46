# A microcontroller on a serial port. Copy this file and change the numbers; see docs/hardware.md.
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
      backend: serial
      enable_commands: false  # listen only, until hardware_bridge/enable is called
      max_leg_speed: 0.25     # m/s
      serial:
        port: /tmp/stewart_device   # a real one is in /dev/serial/by-id
        baud: 460800
      lines:
        reports:
          - "L,{time},{leg_1},{leg_2},{leg_3},{leg_4},{leg_5},{leg_6}"
          - "I,{time},{ax},{ay},{az},{gx},{gy},{gz}"
        command: "C,{leg_1},{leg_2},{leg_3},{leg_4},{leg_5},{leg_6}"
        decimals: 3
        time_unit: 1.0e-6           # micros()
        time_wrap: 4294967296.0
      leg_scale: 0.001              # mm
      accelerometer_scale: 9.80665  # g
      gyroscope_scale: 0.01745329   # deg/s
      imu_axes: "x -y -z"           # the chip's z points down
