"""Which nodes each configuration starts. The launch files and `stewart demo` both read this."""

DEPLOYMENTS: dict[str, tuple[str, ...]] = {
    "sim": (
        "ukf_fuser",
        "forward_kinematics",
        "model_publisher",
        "hexapod_sim",
        "inverse_kinematics",
        "motion_profile",
    ),
    "hardware": (
        "ukf_fuser",
        "forward_kinematics",
        "model_publisher",
        "inverse_kinematics",
        "hardware_bridge",
    ),
    "vision": (
        "ukf_fuser",
        "forward_kinematics",
        "model_publisher",
        "hexapod_sim",
        "camera_sim",
        "stereo_pose",
        "inverse_kinematics",
        "pose_controller",
        "motion_profile",
    ),
}

# By deployment and node: the topics that take another name there.
REMAPPINGS: dict[tuple[str, str], dict[str, str]] = {
    ("vision", "motion_profile"): {"pose/command": "pose/goal"},
}
