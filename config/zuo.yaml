# The vision-guided platform of Zuo, Wu and Gruver, and the default of vision.launch.py.
# The paper gives the plates' radii, the markers' radius and the image size. The rest is assumed.
/**:
  ros__parameters:
    profile: zuo

    geometry:
      base_radius: 0.8
      base_spacing: 0.16
      platform_radius: 0.6
      platform_spacing: 0.12
      home: [0.0, 0.0, 1.0, 0.0, 0.0, 0.0]
      leg_min: 0.85
      leg_max: 1.55

    vision:
      # Centres of three bright discs, in platform. Three different sides tell them apart.
      markers: [0.45, 0.05, 0.03, -0.05, 0.42, 0.03, -0.33, -0.30, 0.03]
      marker_radius: 0.1
      # Each camera is 2.5 m from the platform and looks down at it.
      left:
        # As k and d in CameraInfo.
        camera_matrix: [880.0, 0.0, 386.2, 0.0, 880.0, 285.4, 0.0, 0.0, 1.0]
        distortion: [-0.18, 0.07, 0.0004, -0.0003, 0.0]
        # The optical frame (z ahead, x right, y down) in base_link: stewart calibrate cameras.
        position: [-0.9, 0.9, 3.18]
        rpy: [-2.6071, 0.0, -2.3562]
      right:
        camera_matrix: [876.0, 0.0, 380.9, 0.0, 876.0, 290.1, 0.0, 0.0, 1.0]
        distortion: [-0.17, 0.06, -0.0002, 0.0005, 0.0]
        position: [-0.9, -0.9, 3.18]
        rpy: [-2.6071, 0.0, -0.7854]

    controller:
      feedback: vision

    # Only the simulator reads these.
    simulation:
      command_rate: 50.0
      vision:
        tracker_rate: 10.0  # stewart simulate writes pose.csv
      # Every joint and every leg is 1 to 2 mm off the drawing above.
      as_built:
        base_joints: [
          0.0010, -0.0013, 0.0002,
          -0.0010, -0.0008, -0.0004,
          -0.0009, -0.0001, -0.0004,
          0.0020, 0.0001, -0.0002,
          -0.0003, -0.0007, -0.0011,
          -0.0008, 0.0010, -0.0005]
        platform_joints: [
          -0.0002, 0.0005, 0.0017,
          -0.0004, -0.0003, 0.0013,
          -0.0012, -0.0004, 0.0012,
          0.0012, 0.0002, 0.0014,
          -0.0010, 0.0004, -0.0003,
          -0.0017, 0.0003, 0.0007]
        leg_offset: [0.0013, 0.0016, -0.0014, -0.0016, 0.0012, 0.0012]
