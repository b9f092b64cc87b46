"""The desk-top machine, on cranks, on servos that report nothing, and on sliders."""

from stewart_estimation import load_config
from stewart_estimation.system.resources import resource_path

CRANKS = load_config(resource_path("config/desktop_servo.yaml"))
SERVOS = load_config(resource_path("config/desktop_servo_no_feedback.yaml"))
UNLIMITED = CRANKS.updated({"geometry.leg_min": None, "geometry.leg_max": None})
SLIDERS = UNLIMITED.updated(
    {
        "geometry.leg_type": "slider",
        "geometry.cranks": None,
        "geometry.axes": (0, 0, 0.2) - CRANKS.geometry.base_joints,
        "geometry.leg_min": -0.02,
        "geometry.leg_max": 0.02,
        "legs.stddev": 1e-5,
    }
)
