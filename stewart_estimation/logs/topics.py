"""Which of a recording's topics is which stream, for bags and for their CSV exports alike."""

import re
from collections.abc import Collection

from stewart_estimation.logs.options import POSE_STREAMS, ReadOptions
from stewart_estimation.model.errors import LogError

# Poses all have one type, so only a name can tell a command from a measurement.
_POSE_NAMES = {
    "command": r"(^|[\W_])(command(ed)?|cmd)([\W_]pose)?$",
    "pose": r"(^|/)vision/pose$|^pose$",
    "truth": r"(^|[\W_])(truth|true|sim/pose|sim/odom)([\W_]pose|[\W_]odom)?$",
}
_NOT_MEASURED = r"(^|[\W_])(commands?|commanded|cmd|target|setpoint|desired|bias)($|[\W_])"
_OWN_POSES = r"(^|/)(pose|odom|pose/goal)(/pose)?$"


def choose_topic(
    stream: str, candidates: Collection[str], options: ReadOptions, holdings: str
) -> str | None:
    """Of the topics that have the stream's type, the one that is meant, if any."""
    if (asked := options.topics.get(stream)) is not None:
        for topic in candidates:
            if topic.strip("/") in (asked.strip("/"), f"{asked.strip('/')}/pose"):
                return topic
        raise LogError(f"--topic {stream}={asked} names no topic that fits {stream}; {holdings}")
    if stream in POSE_STREAMS:
        fitting = [t for t in candidates if re.search(_POSE_NAMES[stream], t, re.IGNORECASE)]
        # The simulator's odometry is its pose with the velocity.
        doubled = {re.sub(r"odom(/pose)?$", "pose", t) for t in fitting if "sim/odom" in t}
        fitting = [topic for topic in fitting if topic not in doubled]
        if not fitting and stream in options.needs:
            named = "|".join([*_POSE_NAMES.values(), _OWN_POSES])
            fitting = [t for t in candidates if not re.search(named, t, re.IGNORECASE)]
    else:
        fitting = [t for t in candidates if not re.search(_NOT_MEASURED, t, re.IGNORECASE)]
        fitting = [t for t in fitting if f"{t}_raw" not in fitting]  # imu/data is the fuser's
    # With several platforms in one recording, the choice of the legs settles the rest.
    if len(fitting) > 1 and (legs := options.topics.get("legs", "")).endswith("/legs/state"):
        space = legs.removesuffix("legs/state").lstrip("/")
        fitting = [t for t in fitting if t.lstrip("/").startswith(space)] or fitting
    if len(fitting) > 1:
        raise LogError(
            f"{' and '.join(sorted(fitting))} could each be the {stream}; choose with "
            f"--topic {stream}=NAME, or --topic {stream}=none; {holdings}"
        )
    return fitting[0] if fitting else None
