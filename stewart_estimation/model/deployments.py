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
}
