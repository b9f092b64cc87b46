"""Opens a recording in any of its forms."""

from pathlib import Path

from stewart_estimation.config.machine import Config
from stewart_estimation.logs import bag_reader, csv_reader
from stewart_estimation.logs.options import ReadOptions
from stewart_estimation.logs.recording import OnProgress, Recording
from stewart_estimation.model.errors import LogError
from stewart_estimation.model.log import Log

_MEANINGS = {
    "legs": "leg readings",
    "imu": "IMU samples",
    "command": "commanded poses",
    "pose": "measured poses",
    "truth": "true poses",
}


def read_log(path: str | Path, config: Config | None = None) -> Log:
    """Read a bag, a CSV file or a folder of CSV files. `config` gives the legs' names."""
    options = ReadOptions(config.geometry.leg_names) if config else ReadOptions()
    with open_log(path, options) as recording:
        return recording.load()


def open_log(
    path: str | Path, options: ReadOptions, on_progress: OnProgress = lambda share: None
) -> Recording:
    path = Path(path)
    if not (path.is_dir() or path.is_file()):
        cause = "is not a regular file" if path.exists() else "does not exist"
        raise LogError(f"{path} {cause}; give a bag, a CSV file or a folder of CSV files")
    recording = Recording(str(path))
    try:
        is_bag = bag_reader.is_bag(path) and not (path.is_dir() and csv_reader.files_of(path))
        (bag_reader if is_bag else csv_reader).read(path, options, recording, on_progress)
        for name in options.needs:
            if name not in recording.streams:
                raise LogError(
                    f"{path} has no {missing_stream(name, options, is_bag)}; {recording.holdings}"
                )
        if not recording.streams:
            raise LogError(f"{path} has no samples of legs, an IMU or poses; {recording.holdings}")
        for stream in recording.streams.values():
            stream.refuse_clock_reset()
    except BaseException:
        recording.close()
        raise
    return recording


def missing_stream(name: str, options: ReadOptions, is_bag: bool) -> str:
    if not is_bag:
        return f"{_MEANINGS[name]} (the rows of {name}.csv, or the columns of --column {name}=...)"
    if name == "legs":
        return f"legs: no JointState names {', '.join(options.leg_names)} (geometry.leg_names)"
    return f"{_MEANINGS[name]} (choose a topic with --topic {name}=NAME)"


def input_files(path: str | Path) -> list[Path]:
    """Every file that is, or would become, a part of the recording."""
    path = Path(path)
    if path.is_dir():
        return [*csv_reader.files_of(path).values(), *bag_reader.files_of(path)]
    return [path, *bag_reader.files_of(path.parent)] if bag_reader.is_bag(path) else [path]
