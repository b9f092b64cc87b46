"""What the name of a topic, a file or a sheet says about its stream."""

import re
from collections.abc import Collection

from stewart_estimation.logs.options import ReadOptions
from stewart_estimation.model.errors import LogError
from stewart_estimation.model.log import POSE_STREAMS

# Poses all have one type, so only a name can tell a command from a measurement.
_POSE_TOPICS = {
    "command": r"(^|[\W_])(command(ed)?|cmd)([\W_]pose)?$",
    "pose": r"(^|/)vision/pose$|^pose$",
    "truth": r"(^|[\W_])(truth|true|sim/pose|sim/odom)([\W_]pose|[\W_]odom)?$",
}
_COMMANDED = "commands?|commanded|cmd|setpoints?|desired|goal"
# The first that fits decides, so that pose_command.csv holds commands.
_POSE_FILES = {
    "command": _COMMANDED,
    "truth": "truth|true|groundtruth|gt",
    "": "estimated?|odom|fk|out|output|result|target|reference|ref",  # could be anything
    "pose": "poses?|mocap|tracker|vicon|optitrack|motive|qualisys|vision",
}
_HALVES = {"accel": "acc|accel|acceleration|accelerometer", "gyro": "gyr|gyro|gyroscope"}
# A "motion base" is the whole machine, so motion_base/imu is on the platform.
_BASE_IMU = r"(?<![a-z])((?<!motion.)base[\W_]?imu|imu[\W_]?base)(?![a-z])|^base$"
_OWN_POSES = r"(^|/)(pose|odom|pose/goal)(/pose)?$"


def says(name: str, words: str) -> bool:
    """Whether `name` contains one of `words`, which are separated by |, as a whole word."""
    return bool(re.search(rf"(?<![a-z])({words})(?![a-z])", name, re.IGNORECASE))


def is_measured(name: str) -> bool:
    """False for a name that says it holds commands or biases."""
    return not says(name, f"{_COMMANDED}|sent|target|bias")


def imu_stream_of(names: Collection[str], chosen_for: Collection[str]) -> str:
    """Whether an IMU is the platform's or the base's.

    `names` are its topic, file or prefix, and `chosen_for` the --topic flags that name it.
    """
    if "base_imu" in chosen_for:
        return "base_imu"
    is_on_base = any(re.search(_BASE_IMU, name, re.IGNORECASE) for name in names)
    return "base_imu" if is_on_base and not chosen_for else "imu"


def half_of(name: str) -> str | None:
    """`accel` or `gyro`, if the name mentions exactly one of the two."""
    halves = [half for half, words in _HALVES.items() if says(name, words)]
    return halves[0] if len(halves) == 1 else None


def pose_stream_of_topic(topic: str) -> str | None:
    return next((s for s, form in _POSE_TOPICS.items() if re.search(form, topic, re.I)), None)


def pose_stream_of_file(name: str) -> str | None:
    return next((stream for stream, words in _POSE_FILES.items() if says(name, words)), "") or None


def is_named(topic: str, asked: str) -> bool:
    return topic.strip("/") in (asked.strip("/"), f"{asked.strip('/')}/pose")


def flags_naming(topic: str, options: ReadOptions) -> list[str]:
    return [flag for flag, asked in options.topics.items() if is_named(topic, asked)]


def fitting_topics(stream: str, candidates: Collection[str], options: ReadOptions) -> list[str]:
    """Those of the `candidates`, which have the stream's type, whose names fit the stream too."""
    if stream in POSE_STREAMS:
        fitting = [topic for topic in candidates if pose_stream_of_topic(topic) == stream]
        # Prefer the simulator's odometry to its pose, because it has the velocity too.
        doubled = {re.sub(r"odom(/pose)?$", "pose", t) for t in fitting if "sim/odom" in t}
        fitting = [topic for topic in fitting if topic not in doubled]
        if not fitting and stream in options.needs:
            unnamed = [topic for topic in candidates if not pose_stream_of_topic(topic)]
            fitting = [t for t in unnamed if not re.search(_OWN_POSES, t, re.IGNORECASE)]
    else:
        fitting = [topic for topic in candidates if is_measured(topic)]
        fitting = [t for t in fitting if f"{t}_raw" not in fitting]  # imu/data is the fuser's
    if stream == "legs" and options.legs_commanded:  # the bridge may have limited the commands
        sent = [topic for topic in candidates if says(topic, "sent")]
        fitting = sent or [topic for topic in candidates if says(topic, _COMMANDED)] or fitting
    # With several platforms in one recording, use the namespace of the chosen legs.
    legs = re.fullmatch(r"(.*/)legs/(state|command|sent)", options.topics.get("legs", ""))
    if len(fitting) > 1 and legs:
        fitting = [t for t in fitting if t.lstrip("/").startswith(legs[1].lstrip("/"))] or fitting
    return fitting


def ambiguity(flag: str, names: Collection[str], holdings: str) -> LogError:
    stream = "imu" if flag in _HALVES else flag
    return LogError(
        f"{' and '.join(sorted(names))} could each be the {flag}; choose with "
        f"--topic {flag}=NAME, or --topic {stream}=none; {holdings}"
    )


def choose_topic(
    flag: str, candidates: Collection[str], options: ReadOptions, holdings: str
) -> str | None:
    """The one topic that is meant for a stream or for half of the IMU, if any."""
    if (asked := options.topics.get(flag)) is not None:
        for topic in candidates:
            if is_named(topic, asked):
                return topic
        raise LogError(f"--topic {flag}={asked} names no topic that fits {flag}; {holdings}")
    fitting = fitting_topics(flag, candidates, options)
    if len(fitting) > 1:
        raise ambiguity(flag, fitting, holdings)
    return fitting[0] if fitting else None
