# Six drives on a network, each with a clock of its own, and no IMU; see docs/hardware.md.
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

    controller:
      feedback: none          # pose_controller plans moves, and does not correct them

    hardware:
      backend: udp
      enable_commands: false  # listen only, until hardware_bridge/enable is called
      max_leg_speed: 0.25     # m/s
      udp:
        listen: "127.0.0.1:9870"    # for real drives, this host's address on their network
        devices: ["127.0.0.1:9871", "127.0.0.1:9872", "127.0.0.1:9873",
                  "127.0.0.1:9874", "127.0.0.1:9875", "127.0.0.1:9876"]
      lines:
        reports: ["D{drive} {time} {leg}"]
        command: "C{drive} {leg}"
        decimals: 0
        sync_request: "S{drive} {id}"
        sync_reply: "T{drive} {id} {time}"
        time_unit: 1.0e-6
        time_wrap: 4294967296.0
      # Counts of 1 µm. The even legs' encoders count down from 300000 as they extend.
      leg_scale: [1.0e-6, -1.0e-6, 1.0e-6, -1.0e-6, 1.0e-6, -1.0e-6]
      leg_zero: [0.0, 300000.0, 0.0, 300000.0, 0.0, 300000.0]

    # Only the simulated device reads these.
    simulation:
      drives:
        clock_offset: [3.0, 71.5, 912.25, 0.4, 4290.0, 2600.0]
        clock_drift: [1.0e-4, -1.0e-4, 1.0e-4, -1.0e-4, 1.0e-4, -1.0e-4]
