"""Kalibr's imu.yaml, pasted under `imu` or `base_imu`. Its noise keys have our names and units."""

from collections.abc import Iterable, Mapping
from typing import Any

_SECTIONS = ("imu", "base_imu")
_NOT_IN_OURS = "`stewart calibrate machine` finds the IMU's mounting, delay and scales"
_UNUSED = {
    "rostopic": "remap imu/data_raw to that topic, or give --topic imu=NAME",
    "update_rate": "the rate is taken from the stamps",
    # These results of Kalibr are relative to its first IMU, not to the platform.
    **dict.fromkeys(
        ("T_i_b", "time_offset", "model", "accelerometers", "gyroscopes"), _NOT_IN_OURS
    ),
}


def _plain(name: str) -> str:
    """Kalibr's results put the keys under imu0."""
    section, _, key = name.partition(".imu0.")
    return f"{section}.{key}" if key and section in _SECTIONS else name


def _why_unused(name: str) -> str | None:
    section, key, *_ = [*_plain(name).split("."), ""]
    return _UNUSED.get(key) if section in _SECTIONS else None


def without_kalibrs(values: Mapping[str, Any]) -> dict[str, Any]:
    """The values without Kalibr's unused keys. `imu.KEY` outranks `imu.imu0.KEY`."""
    kept = {name: value for name, value in values.items() if not _why_unused(name)}
    return {_plain(name): kept.get(_plain(name), value) for name, value in kept.items()}


def remarks(names: Iterable[str]) -> list[str]:
    """A note for each group of Kalibr's keys that is accepted but not used."""
    by_reason: dict[str, list[str]] = {}
    for name in names:
        if reason := _why_unused(name):
            by_reason.setdefault(reason, []).append(name)
    return [f"Kalibr's {', '.join(keys)} is not used: {why}" for why, keys in by_reason.items()]
