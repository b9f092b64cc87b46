"""Simulated cameras and trackers."""

from dataclasses import dataclass

from stewart_estimation.config.schema import Section, parameter


@dataclass(frozen=True, eq=False, kw_only=True)
class SimulatedVisionConfig(Section):
    image_rate: float = parameter(
        float, 10.0, "The rate of camera_sim's image pairs.", unit="Hz", above=0.0, at_most=100.0
    )
    image_size: tuple[int, int] = parameter(
        int, (768, 576), "Width and height.", unit="px", shape=(2,), at_least=16, at_most=4096
    )
    image_noise: float = parameter(
        float, 2.0, "Standard deviation of a pixel.", unit="grey levels", at_least=0.0
    )
    image_blur: float = parameter(
        float, 0.7, "Standard deviation of the lens's blur.", unit="px", at_least=0.0, at_most=20.0
    )
    tracker_rate: float = parameter(
        float,
        0.0,
        "The rate of the measured poses in a simulated log; 0 for none.",
        unit="Hz",
        at_least=0.0,
        at_most=1e4,
    )
    tracker_position_stddev: float = parameter(
        float, 3e-5, "Noise of a measured pose, along each axis.", unit="m", at_least=0.0
    )
    tracker_attitude_stddev: float = parameter(
        float, 2e-5, "Noise of a measured pose, about each axis.", unit="rad", at_least=0.0
    )
