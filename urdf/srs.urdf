<?xml version="1.0"?>
<robot name="stewart_platform">
  <!-- Written by `stewart urdf`. Change the config, not this file. -->
  <material name="base">
    <color rgba="0.25 0.27 0.3 1" />
  </material>
  <material name="platform">
    <color rgba="0.15 0.4 0.75 1" />
  </material>
  <material name="cylinder">
    <color rgba="0.36 0.45 0.58 1" />
  </material>
  <material name="rod">
    <color rgba="0.82 0.84 0.87 1" />
  </material>
  <material name="joint">
    <color rgba="0.1 0.65 0.6 1" />
  </material>
  <material name="imu">
    <color rgba="0.85 0.1 0.1 1" />
  </material>
  <link name="base_link">
    <visual>
      <origin xyz="0 0 0" rpy="0 0 0" />
      <geometry>
        <cylinder radius="1.762" length="0.056" />
      </geometry>
      <material name="base" />
    </visual>
  </link>
  <joint name="platform_x" type="prismatic">
    <parent link="base_link" />
    <child link="platform_x_link" />
    <origin xyz="0 0 0" rpy="0 0 0" />
    <axis xyz="1 0 0" />
    <limit lower="-399" upper="399" effort="0" velocity="0" />
  </joint>
  <link name="platform_x_link" />
  <joint name="platform_y" type="prismatic">
    <parent link="platform_x_link" />
    <child link="platform_y_link" />
    <origin xyz="0 0 0" rpy="0 0 0" />
    <axis xyz="0 1 0" />
    <limit lower="-399" upper="399" effort="0" velocity="0" />
  </joint>
  <link name="platform_y_link" />
  <joint name="platform_z" type="prismatic">
    <parent link="platform_y_link" />
    <child link="platform_z_link" />
    <origin xyz="0 0 0" rpy="0 0 0" />
    <axis xyz="0 0 1" />
    <limit lower="-399" upper="399" effort="0" velocity="0" />
  </joint>
  <link name="platform_z_link" />
  <joint name="platform_yaw" type="continuous">
    <parent link="platform_z_link" />
    <child link="platform_yaw_link" />
    <origin xyz="0 0 0" rpy="0 0 0" />
    <axis xyz="0 0 1" />
  </joint>
  <link name="platform_yaw_link" />
  <joint name="platform_pitch" type="continuous">
    <parent link="platform_yaw_link" />
    <child link="platform_pitch_link" />
    <origin xyz="0 0 0" rpy="0 0 0" />
    <axis xyz="0 1 0" />
  </joint>
  <link name="platform_pitch_link" />
  <joint name="platform_roll" type="continuous">
    <parent link="platform_pitch_link" />
    <child link="platform" />
    <origin xyz="0 0 0" rpy="0 0 0" />
    <axis xyz="1 0 0" />
  </joint>
  <link name="platform">
    <visual>
      <origin xyz="0 0 0" rpy="0 0 0" />
      <geometry>
        <cylinder radius="1.712" length="0.056" />
      </geometry>
      <material name="platform" />
    </visual>
  </link>
  <joint name="platform_balls_mount" type="fixed">
    <parent link="platform" />
    <child link="platform_balls" />
    <origin xyz="0 0 0" rpy="0 0 0" />
  </joint>
  <link name="platform_balls">
    <visual>
      <origin xyz="0.8850385115 -1.3329316686 0" rpy="0 0 0" />
      <geometry>
        <sphere radius="0.0784" />
      </geometry>
      <material name="joint" />
    </visual>
    <visual>
      <origin xyz="0.8850385115 1.3329316686 0" rpy="0 0 0" />
      <geometry>
        <sphere radius="0.0784" />
      </geometry>
      <material name="joint" />
    </visual>
    <visual>
      <origin xyz="0.7118334308 1.4329316686 0" rpy="0 0 0" />
      <geometry>
        <sphere radius="0.0784" />
      </geometry>
      <material name="joint" />
    </visual>
    <visual>
      <origin xyz="-1.5968719423 0.1 0" rpy="0 0 0" />
      <geometry>
        <sphere radius="0.0784" />
      </geometry>
      <material name="joint" />
    </visual>
    <visual>
      <origin xyz="-1.5968719423 -0.1 0" rpy="0 0 0" />
      <geometry>
        <sphere radius="0.0784" />
      </geometry>
      <material name="joint" />
    </visual>
    <visual>
      <origin xyz="0.7118334308 -1.4329316686 0" rpy="0 0 0" />
      <geometry>
        <sphere radius="0.0784" />
      </geometry>
      <material name="joint" />
    </visual>
  </link>
  <joint name="imu_mount" type="fixed">
    <parent link="platform" />
    <child link="imu_link" />
    <origin xyz="-0.305 0 0.0105" rpy="0 0 0" />
  </joint>
  <link name="imu_link">
    <visual>
      <origin xyz="0 0 0" rpy="0 0 0" />
      <geometry>
        <box size="0.224 0.168 0.14" />
      </geometry>
      <material name="imu" />
    </visual>
  </link>
  <joint name="base_balls_mount" type="fixed">
    <parent link="base_link" />
    <child link="base_balls" />
    <origin xyz="0 0 0" rpy="0 0 0" />
  </joint>
  <link name="base_balls">
    <visual>
      <origin xyz="1.622498074 -0.3 0" rpy="0 0 0" />
      <geometry>
        <sphere radius="0.0784" />
      </geometry>
      <material name="joint" />
    </visual>
    <visual>
      <origin xyz="1.622498074 0.3 0" rpy="0 0 0" />
      <geometry>
        <sphere radius="0.0784" />
      </geometry>
      <material name="joint" />
    </visual>
    <visual>
      <origin xyz="-0.5514414158 1.5551245496 0" rpy="0 0 0" />
      <geometry>
        <sphere radius="0.0784" />
      </geometry>
      <material name="joint" />
    </visual>
    <visual>
      <origin xyz="-1.0710566581 1.2551245496 0" rpy="0 0 0" />
      <geometry>
        <sphere radius="0.0784" />
      </geometry>
      <material name="joint" />
    </visual>
    <visual>
      <origin xyz="-1.0710566581 -1.2551245496 0" rpy="0 0 0" />
      <geometry>
        <sphere radius="0.0784" />
      </geometry>
      <material name="joint" />
    </visual>
    <visual>
      <origin xyz="-0.5514414158 -1.5551245496 0" rpy="0 0 0" />
      <geometry>
        <sphere radius="0.0784" />
      </geometry>
      <material name="joint" />
    </visual>
  </link>
  <joint name="leg_1_roll" type="continuous">
    <parent link="base_link" />
    <child link="leg_1_cross" />
    <origin xyz="1.622498074 -0.3 0" rpy="0 0 0" />
    <axis xyz="1 0 0" />
  </joint>
  <link name="leg_1_cross" />
  <joint name="leg_1_pitch" type="continuous">
    <parent link="leg_1_cross" />
    <child link="leg_1_cylinder" />
    <origin xyz="0 0 0" rpy="0 0 0" />
    <axis xyz="0 1 0" />
  </joint>
  <link name="leg_1_cylinder">
    <visual>
      <origin xyz="0 0 0.925" rpy="0 0 0" />
      <geometry>
        <cylinder radius="0.056" length="1.85" />
      </geometry>
      <material name="cylinder" />
    </visual>
  </link>
  <joint name="leg_1_slider" type="prismatic">
    <parent link="leg_1_cylinder" />
    <child link="leg_1_rod" />
    <origin xyz="0 0 0" rpy="0 0 0" />
    <axis xyz="0 0 1" />
    <limit lower="0" upper="399" effort="0" velocity="0" />
  </joint>
  <link name="leg_1_rod">
    <visual>
      <origin xyz="0 0 -0.925" rpy="0 0 0" />
      <geometry>
        <cylinder radius="0.0308" length="1.85" />
      </geometry>
      <material name="rod" />
    </visual>
  </link>
  <joint name="leg_2_roll" type="continuous">
    <parent link="base_link" />
    <child link="leg_2_cross" />
    <origin xyz="1.622498074 0.3 0" rpy="0 0 0" />
    <axis xyz="1 0 0" />
  </joint>
  <link name="leg_2_cross" />
  <joint name="leg_2_pitch" type="continuous">
    <parent link="leg_2_cross" />
    <child link="leg_2_cylinder" />
    <origin xyz="0 0 0" rpy="0 0 0" />
    <axis xyz="0 1 0" />
  </joint>
  <link name="leg_2_cylinder">
    <visual>
      <origin xyz="0 0 0.925" rpy="0 0 0" />
      <geometry>
        <cylinder radius="0.056" length="1.85" />
      </geometry>
      <material name="cylinder" />
    </visual>
  </link>
  <joint name="leg_2_slider" type="prismatic">
    <parent link="leg_2_cylinder" />
    <child link="leg_2_rod" />
    <origin xyz="0 0 0" rpy="0 0 0" />
    <axis xyz="0 0 1" />
    <limit lower="0" upper="399" effort="0" velocity="0" />
  </joint>
  <link name="leg_2_rod">
    <visual>
      <origin xyz="0 0 -0.925" rpy="0 0 0" />
      <geometry>
        <cylinder radius="0.0308" length="1.85" />
      </geometry>
      <material name="rod" />
    </visual>
  </link>
  <joint name="leg_3_roll" type="continuous">
    <parent link="base_link" />
    <child link="leg_3_cross" />
    <origin xyz="-0.5514414158 1.5551245496 0" rpy="0 0 0" />
    <axis xyz="1 0 0" />
  </joint>
  <link name="leg_3_cross" />
  <joint name="leg_3_pitch" type="continuous">
    <parent link="leg_3_cross" />
    <child link="leg_3_cylinder" />
    <origin xyz="0 0 0" rpy="0 0 0" />
    <axis xyz="0 1 0" />
  </joint>
  <link name="leg_3_cylinder">
    <visual>
      <origin xyz="0 0 0.925" rpy="0 0 0" />
      <geometry>
        <cylinder radius="0.056" length="1.85" />
      </geometry>
      <material name="cylinder" />
    </visual>
  </link>
  <joint name="leg_3_slider" type="prismatic">
    <parent link="leg_3_cylinder" />
    <child link="leg_3_rod" />
    <origin xyz="0 0 0" rpy="0 0 0" />
    <axis xyz="0 0 1" />
    <limit lower="0" upper="399" effort="0" velocity="0" />
  </joint>
  <link name="leg_3_rod">
    <visual>
      <origin xyz="0 0 -0.925" rpy="0 0 0" />
      <geometry>
        <cylinder radius="0.0308" length="1.85" />
      </geometry>
      <material name="rod" />
    </visual>
  </link>
  <joint name="leg_4_roll" type="continuous">
    <parent link="base_link" />
    <child link="leg_4_cross" />
    <origin xyz="-1.0710566581 1.2551245496 0" rpy="0 0 0" />
    <axis xyz="1 0 0" />
  </joint>
  <link name="leg_4_cross" />
  <joint name="leg_4_pitch" type="continuous">
    <parent link="leg_4_cross" />
    <child link="leg_4_cylinder" />
    <origin xyz="0 0 0" rpy="0 0 0" />
    <axis xyz="0 1 0" />
  </joint>
  <link name="leg_4_cylinder">
    <visual>
      <origin xyz="0 0 0.925" rpy="0 0 0" />
      <geometry>
        <cylinder radius="0.056" length="1.85" />
      </geometry>
      <material name="cylinder" />
    </visual>
  </link>
  <joint name="leg_4_slider" type="prismatic">
    <parent link="leg_4_cylinder" />
    <child link="leg_4_rod" />
    <origin xyz="0 0 0" rpy="0 0 0" />
    <axis xyz="0 0 1" />
    <limit lower="0" upper="399" effort="0" velocity="0" />
  </joint>
  <link name="leg_4_rod">
    <visual>
      <origin xyz="0 0 -0.925" rpy="0 0 0" />
      <geometry>
        <cylinder radius="0.0308" length="1.85" />
      </geometry>
      <material name="rod" />
    </visual>
  </link>
  <joint name="leg_5_roll" type="continuous">
    <parent link="base_link" />
    <child link="leg_5_cross" />
    <origin xyz="-1.0710566581 -1.2551245496 0" rpy="0 0 0" />
    <axis xyz="1 0 0" />
  </joint>
  <link name="leg_5_cross" />
  <joint name="leg_5_pitch" type="continuous">
    <parent link="leg_5_cross" />
    <child link="leg_5_cylinder" />
    <origin xyz="0 0 0" rpy="0 0 0" />
    <axis xyz="0 1 0" />
  </joint>
  <link name="leg_5_cylinder">
    <visual>
      <origin xyz="0 0 0.925" rpy="0 0 0" />
      <geometry>
        <cylinder radius="0.056" length="1.85" />
      </geometry>
      <material name="cylinder" />
    </visual>
  </link>
  <joint name="leg_5_slider" type="prismatic">
    <parent link="leg_5_cylinder" />
    <child link="leg_5_rod" />
    <origin xyz="0 0 0" rpy="0 0 0" />
    <axis xyz="0 0 1" />
    <limit lower="0" upper="399" effort="0" velocity="0" />
  </joint>
  <link name="leg_5_rod">
    <visual>
      <origin xyz="0 0 -0.925" rpy="0 0 0" />
      <geometry>
        <cylinder radius="0.0308" length="1.85" />
      </geometry>
      <material name="rod" />
    </visual>
  </link>
  <joint name="leg_6_roll" type="continuous">
    <parent link="base_link" />
    <child link="leg_6_cross" />
    <origin xyz="-0.5514414158 -1.5551245496 0" rpy="0 0 0" />
    <axis xyz="1 0 0" />
  </joint>
  <link name="leg_6_cross" />
  <joint name="leg_6_pitch" type="continuous">
    <parent link="leg_6_cross" />
    <child link="leg_6_cylinder" />
    <origin xyz="0 0 0" rpy="0 0 0" />
    <axis xyz="0 1 0" />
  </joint>
  <link name="leg_6_cylinder">
    <visual>
      <origin xyz="0 0 0.925" rpy="0 0 0" />
      <geometry>
        <cylinder radius="0.056" length="1.85" />
      </geometry>
      <material name="cylinder" />
    </visual>
  </link>
  <joint name="leg_6_slider" type="prismatic">
    <parent link="leg_6_cylinder" />
    <child link="leg_6_rod" />
    <origin xyz="0 0 0" rpy="0 0 0" />
    <axis xyz="0 0 1" />
    <limit lower="0" upper="399" effort="0" velocity="0" />
  </joint>
  <link name="leg_6_rod">
    <visual>
      <origin xyz="0 0 -0.925" rpy="0 0 0" />
      <geometry>
        <cylinder radius="0.0308" length="1.85" />
      </geometry>
      <material name="rod" />
    </visual>
  </link>
</robot>
