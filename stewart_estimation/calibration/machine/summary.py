"""A calibration in plain numbers: what it found, how sure that is, and what it could not see."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stewart_estimation.calibration.fit import terms
from stewart_estimation.calibration.fit.misfit import CHANNELS
from stewart_estimation.calibration.fit.solver import Fit
from stewart_estimation.calibration.fit.terms import PLACES
from stewart_estimation.calibration.machine import keys
from stewart_estimation.calibration.machine.result import Quantity
from stewart_estimation.calibration.machine.selection import is_brisk, is_varied
from stewart_estimation.calibration.machine.uncertainty import Uncertainty
from stewart_estimation.config.machine import Config
from stewart_estimation.model.imu import ImuModel
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array

_LEGS = tuple(f"leg {number}" for number in range(1, 7))
_XYZ = ("x", "y", "z")
_PAIRS = ("x of y", "x of z", "y of x", "y of z", "z of x", "z of y")
_NOTICEABLE = 1e-4  # of the machine's size: a leg's error that is known less well is not known
_UNMOVED = 0.95  # of the prior deviation: the log adds nothing
# No motion can separate these from certain other terms, so they are held when judging the motion.
_SHARED = terms.mask("joints", "delay", "channel_delays")


class _Topic(NamedTuple):
    words: str
    names: tuple[str, ...]  # of its terms; the first one's uncertainty says if it was excited
    known_to: float | None  # the greatest useful standard deviation; None for `_NOTICEABLE`
    rivals: tuple[str, ...] = ()  # terms that it must be told from


_TOPICS = (
    _Topic("the IMU's delays", ("channel_delays", "delay"), 2e-3),
    _Topic("the IMU's angles", ("turn",), np.radians(0.3)),
    _Topic("the IMU's position", ("position",), 5e-3),
    _Topic("the IMU's scales", ("imu_scale",), 5e-3),
    _Topic("the IMU's misalignment", ("gyroscope_axes", "accelerometer_axes"), 5e-3),
    _Topic("the IMU's low-pass filter", ("droop", "gyroscope_droop"), 3e-5),
    _Topic("the base's tilt", ("tilt",), 5e-3),
    _Topic("the base IMU's delays", ("base_delay",), 2e-3),
    _Topic("the base IMU's angles", ("base_turn",), np.radians(0.3)),
    _Topic("the base IMU's position", ("base_position",), 0.02),
    _Topic("the legs' delays", ("leg_delays",), 1e-3),
    _Topic("the legs' scales", ("leg_scale",), 2e-3),
    _Topic("backlash", ("backlash",), None),
    _Topic("periodic errors", ("periodic", "second_harmonic"), None),
    _Topic("flex", ("flex",), None, ("droop", "imu_scale")),
    _Topic("the servos' delays", ("servo_delay",), 5e-3),
    _Topic("the servos' lags", ("servo_lag",), 5e-3),
    _Topic("the servos' dead bands", ("dead_band",), None),
    _Topic("errors of the joints", ("joints",), np.inf),
)


def delay_stddev(fit: Fit, active: Array) -> Array:
    """Of the IMU's six channels, against the legs' mean."""
    combinations = np.zeros((6, terms.COUNT))
    combinations[:, PLACES["channel_delays"]], combinations[:, PLACES["delay"]] = np.eye(6), 1.0
    return _stddev(fit.covariances(active), combinations)


def _stddev(covariances: list[Array], combinations: Array) -> Array:
    variances = [np.sum(combinations @ c * combinations, axis=1) for c in covariances]
    return np.sqrt(np.abs(np.max(variances, axis=0)))


def not_excited(whole: Fit, kept: Array) -> list[str]:
    """What the log could not show, even with every dropped term held at zero."""
    names, geometry = [], whole.machine.geometry
    whole = replace(whole, prior=terms.priors(whole.machine.config), stale=whole.jacobian)
    effects = np.sqrt(np.einsum("ipp->ip", whole.leg_moments).max(axis=0))
    noticeable = _NOTICEABLE * geometry.size / geometry.metres_per_unit.mean()
    for topic in _TOPICS:
        if not (own := terms.mask(topic.names[0]) & whole.active).any():
            continue
        rivals = terms.mask(*topic.rivals) & whole.active
        covariances = whole.covariances(kept & ~_SHARED | own | rivals)
        mixing = np.eye(6) - 1 / 6 if topic.names[0] == "leg_delays" else np.eye(own.sum())
        stddev = _stddev(covariances, mixing @ np.eye(terms.COUNT)[own])
        if topic.known_to is None:
            is_rough = (stddev * effects[own] > noticeable).any()
        else:
            is_rough = (stddev > topic.known_to).any()
        if topic.names[0] in ("flex", "joints") and not kept[own].any():
            is_rough |= not (is_brisk(whole) and is_varied(whole))
        unmoved = stddev > _UNMOVED * whole.prior[own]
        if is_rough or (unmoved.all() if topic.names[0] == "joints" else unmoved.any()):
            names.append(topic.words)
    return names


def not_found(tried: Array, kept: Array, unseen: list[str]) -> list[str]:
    """The flaws that the motion would have revealed, and that are not there."""
    return [
        topic.words
        for topic in _TOPICS
        if topic.words not in unseen
        and tried[terms.mask(*topic.names)].any()
        and not kept[terms.mask(*topic.names)].any()
    ]


def quantities(old: Config, new: Config, whole: Fit, cautious: Array) -> list[Quantity]:
    """Those that changed. Their standard deviations are with the `cautious` values free."""
    covariances, unit = whole.covariances(cautious), new.geometry.unit

    def stddev(name: str, mixing: Array | None = None) -> Array:
        rows = np.eye(terms.COUNT)[PLACES[name].ravel()]
        return _stddev(covariances, rows if mixing is None else mixing @ rows)

    delays = delay_stddev(whole, cautious)
    droops = np.hypot(stddev("droop"), stddev("gyroscope_droop") * np.repeat([0, 1], 3))
    lags = droops / np.maximum(new.imu.time_constant, np.sqrt(droops) + 1e-12)
    mass = new.legs.flex.mean() or np.inf
    sag = np.hypot(stddev("flex_shares", np.eye(6) - 1 / 6), stddev("flex")[0] / mass)
    # Each row: its name, unit and parts, how a config gives it, and its standard deviation.
    rows: list[tuple[str, str, tuple[str, ...], Callable[[Config], Array], Array | None]] = [
        ("IMU delay", "s", CHANNELS, lambda c: c.imu.group_delay, delays),
        ("of that, low-pass", "s", CHANNELS, lambda c: c.imu.time_constant, lags),
        ("IMU scale error", "", CHANNELS, lambda c: c.imu.scale - 1, stddev("imu_scale")),
        ("IMU turned by", "rad", _XYZ, lambda c: _turn(old.imu, c.imu), stddev("turn")),
        ("IMU position", "m", _XYZ, lambda c: c.imu.position, stddev("position")),
        (
            "accelerometer misalignment",
            "rad",
            _PAIRS,
            lambda c: c.imu.accelerometer_misalignment,
            stddev("accelerometer_axes")[[0, 1, 0, 2, 1, 2]],
        ),
        (
            "gyroscope misalignment",
            "rad",
            _PAIRS,
            lambda c: c.imu.gyroscope_misalignment,
            stddev("gyroscope_axes"),
        ),
        (
            "base IMU delay",
            "s",
            CHANNELS,
            lambda c: c.base_imu.group_delay,
            np.repeat(stddev("base_delay"), 3),
        ),
        (
            "base IMU scale error",
            "",
            CHANNELS,
            lambda c: c.base_imu.scale - 1,
            stddev("base_scale"),
        ),
        (
            "base IMU turned by",
            "rad",
            _XYZ,
            lambda c: _turn(old.base_imu, c.base_imu),
            stddev("base_turn"),
        ),
        ("base IMU position", "m", _XYZ, lambda c: c.base_imu.position, stddev("base_position")),
        ("base tilted by", "rad", _XYZ, lambda c: _tilt(old, c), np.full(3, stddev("tilt").max())),
        (
            "payload's centre",
            "m",
            _XYZ,
            lambda c: c.legs.payload_centre,
            stddev("flex")[1:4] / mass,
        ),
        (
            "delay",
            "s",
            _LEGS,
            lambda c: c.legs.delay,
            np.hypot(stddev("leg_delays", np.eye(6) - 1 / 6), delays.min()),
        ),
        ("scale error", "", _LEGS, lambda c: c.legs.scale - 1, stddev("leg_scale")),
        ("backlash", unit, _LEGS, lambda c: c.legs.backlash, stddev("backlash")),
        (
            "periodic error",
            unit,
            _LEGS,
            lambda c: np.linalg.norm(c.legs.periodic_error, axis=1),
            stddev("periodic")[::2],
        ),
        ("sag at home", unit, _LEGS, keys.sag, sag * np.abs(keys.sag(new))),
        ("servo delay", "s", _LEGS, lambda c: c.legs.servo_delay, stddev("servo_delay")),
        ("servo lag", "s", _LEGS, lambda c: c.legs.servo_time_constant, stddev("servo_lag")),
        ("servo gain error", "", _LEGS, lambda c: c.legs.servo_gain - 1, stddev("leg_scale")),
        ("dead band", unit, _LEGS, lambda c: c.legs.servo_dead_band, stddev("dead_band")),
        (
            "joints moved by",
            "m",
            _LEGS,
            lambda c: _joints_moved(old, c),
            np.sqrt(np.mean(stddev("joints").reshape(6, 7)[:, :6] ** 2, axis=1)),
        ),
        (
            "offset moved by",
            unit,
            _LEGS,
            lambda c: c.geometry.leg_offset - old.geometry.leg_offset,
            stddev("joints")[6::7],
        ),
        ("remaining varying error", unit, _LEGS, lambda c: c.legs.model_error, None),
        ("remaining constant error", unit, _LEGS, lambda c: c.legs.accuracy, None),
    ]
    return [
        Quantity(name, its_unit, parts, read(new), deviation)
        for name, its_unit, parts, read, deviation in rows
        if not np.allclose(read(new), read(old), rtol=0, atol=1e-12)
    ]


def _turn(old: ImuModel, new: ImuModel) -> Array:
    return rotation.difference(new.pose_in_platform.orientation, old.pose_in_platform.orientation)


def _tilt(old: Config, new: Config) -> Array:
    return np.cross(new.gravity, old.gravity) / max(old.gravity @ old.gravity, 1e-12)


def _joints_moved(old: Config, new: Config) -> Array:
    """For each leg, the RMS change of its joints' six coordinates."""
    before, after = (
        np.hstack([c.geometry.base_joints, c.geometry.platform_joints]) for c in (old, new)
    )
    return np.sqrt(np.mean((after - before) ** 2, axis=1))


def held_joints_error(config: Config, remaining: Uncertainty) -> float:
    """In m along a leg: how far the joints are off, if the config does not let them move."""
    geometry = config.geometry
    size = float(np.sqrt(np.mean((remaining.joints_moved * geometry.metres_per_unit) ** 2)))
    return size if size > _NOTICEABLE * geometry.size and not geometry.tolerance else 0.0


def remarks(
    old: Config, fit: Fit, remaining: Uncertainty, unseen: list[str], needs: list[str]
) -> dict[str, str]:
    """Warnings by their codes. `needs` says what the lesson lacks."""
    messages, machine = {}, fit.machine
    if unseen:
        lack = f" It needs {' and '.join(needs)}." if needs else ""
        messages["not_excited"] = (
            f"the motion did not excite {', '.join(unseen)} enough for this IMU.{lack} The best "
            "motion is brisk, along and about all axes, over most of the stroke, as in the "
            "profile excite"
        )
        if old.legs.source == "command":
            messages["not_excited"] += (
                ". If the motion was like that, the IMU may alias the steps of the servos' "
                "commands: sample it at four times their rate"
            )
    if size := held_joints_error(old, remaining):
        messages["joints_held"] = (
            f"the joints seem off their drawing, by {1e3 * size:.2g} mm along a leg, but are held; "
            "set geometry.tolerance to how far each may be off, and calibrate again"
        )
    if machine["flex"].any() and keys.has_sag_in_its_geometry(old) and not machine["joints"].any():
        messages["sag_in_geometry"] = (
            "legs.accuracy is set, so the geometry is taken as measured under this payload, and "
            "the offsets were moved to keep the pose at home; if it was not, "
            "remove legs.accuracy and calibration.least_accuracy"
        )
    return messages
