"""A sensor of the user's own: any function of the platform's pose."""

from collections.abc import Callable

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.model.errors import StewartError
from stewart_estimation.model.log import STREAM_COLUMNS
from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array, ArrayLike

_NUDGE = 1e-5  # m and rad, for the central differences
_NUDGES = _NUDGE * np.vstack([np.zeros(6), np.eye(6), -np.eye(6)])


class Sensor:
    """A sensor that measures something of the pose: a laser, an inclinometer, a seventh leg.

    Give it to `UkfFuser(config, sensors=[...])`, and its readings to `add_reading`.

    Args:
        name: names the sensor in `add_reading`, in `status()` and in its finding.
        function: from a `Pose` to what the sensor reads there, in any unit. It is given many poses
            at once, and gives a number or a row of numbers for each: index with `[..., 2]`.
        stddev: the noise of a reading, in its unit; one number, or one for each value.
        latency: s after its stamp at which a reading is used. One that comes later is used at once,
            so set it to the sensor's worst delay if a replay must give the live numbers.
    """

    def __init__(
        self,
        name: str,
        function: Callable[[Pose], ArrayLike],
        stddev: ArrayLike,
        latency: float = 0.0,
    ) -> None:
        if not isinstance(name, str) or not name or name in STREAM_COLUMNS:
            raise StewartError(
                f"a sensor's name must be a word other than {', '.join(STREAM_COLUMNS)}, "
                f"not {name!r}"
            )
        if not callable(function):
            raise StewartError(
                f"the function of sensor {name} must take a Pose, not be {function!r}"
            )
        try:
            self.stddev = np.array(stddev, dtype=float).ravel()
        except (TypeError, ValueError):
            self.stddev = np.zeros(1)
        if not (self.stddev.size and np.all((self.stddev > 0) & np.isfinite(self.stddev))):
            raise StewartError(f"the stddev of sensor {name} must be above 0, not {stddev!r}")
        if not 0.0 <= latency <= 2.0:
            raise StewartError(f"the latency of sensor {name} must be 0 to 2 s, not {latency!r}")
        self.name, self.function, self.latency = name, function, float(latency)

    def _width(self, pose: Pose) -> int:
        """How many values a reading has. Raises if the function or the stddev does not fit."""
        width = self._linearise(pose, np.zeros(1))[0].size
        if self.stddev.size not in (1, width):
            raise StewartError(
                f"sensor {self.name} reads {width} values, but has {self.stddev.size} stddevs; "
                "give one, or one for each value"
            )
        return width

    def _residuals(self, poses: Pose, reading: Array) -> Array:
        """The reading less what each pose would give, a row for each pose."""
        count = len(poses.position)
        remedy = "It is given many poses at once, so index with [..., 2] and use axis=-1"
        try:
            values = np.asarray(self.function(poses), dtype=float)
        except (IndexError, TypeError, ValueError) as error:
            raise StewartError(
                f"the function of sensor {self.name} failed: {error}. {remedy}"
            ) from error
        if values.ndim not in (1, 2) or len(values) != count:
            raise StewartError(
                f"the function of sensor {self.name} gave shape {values.shape} for {count} poses. "
                + remedy
            )
        return reading - values.reshape(count, -1)

    def _linearise(self, pose: Pose, reading: Array) -> tuple[Array, Array]:
        """The residual, (k,), and H, (k, 6), by the position and the fixed-axis attitude."""
        residuals = self._residuals(moved(pose, _NUDGES), reading)
        return residuals[0], (residuals[7:] - residuals[1:7]).T / (2 * _NUDGE)


class MeasuredPose(Sensor):
    """The whole pose, from a camera or a tracker. A reading is x, y, z, qx, qy, qz, qw."""

    def __init__(self, config: Config) -> None:
        fuser, self._vision = config.fuser, config.vision
        super().__init__("poses", lambda pose: pose.position, fuser.pose_stddev, fuser.pose_latency)

    def _residuals(self, poses: Pose, reading: Array) -> Array:
        try:
            measured = self._vision.platform_pose(Pose(reading[:3], reading[3:7]))
        except StewartError:  # it is no pose, and fails the gate
            return np.full((len(poses.position), 6), np.nan)
        turns = rotation.difference(measured.orientation, poses.orientation)
        return np.hstack([measured.position - poses.position, turns])


def moved(pose: Pose, changes: Array) -> Pose:
    """The pose after each change of position and fixed-axis attitude, (..., 6)."""
    turn = rotation.from_rotation_vector(changes[..., 3:])
    return Pose(pose.position + changes[..., :3], rotation.multiply(turn, pose.orientation))
