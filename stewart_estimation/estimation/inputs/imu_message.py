"""What the values and covariances of a sensor_msgs/Imu message say about its driver."""

from collections.abc import Sequence

from stewart_estimation.model.status import Finding, Level


def check_imu_message(values: Sequence[float], covariances: Sequence[float]) -> Finding | None:
    """For ax, ay, az, gx, gy, gz, and the first entry of each of the two sensors' covariances."""
    fields = ("linear_acceleration", "angular_velocity")
    has_data = [any(abs(value) > 0 for value in half) for half in (values[:3], values[3:])]
    if not any(has_data):
        message = (
            "the IMU's messages hold no acceleration and no rate, so the IMU is not used. The "
            "device may give only an attitude; switch on its raw accelerometer and gyroscope output"
        )
        return Finding(Level.WARN, "imu_attitude_only", message)
    parts = zip(fields, has_data, covariances, strict=True)
    if marked := [f"{field}_covariance[0]" for field, data, mark in parts if data and mark == -1]:
        message = (
            f"the IMU's messages hold data, but -1 in {' and '.join(marked)} marks it as absent "
            "(REP 145), so it is not used; have the driver write 0 there, which means unknown"
        )
        return Finding(Level.WARN, "imu_marked_absent", message)
    return None
