"""Opens a recording in any of its forms."""

from pathlib import Path

from stewart_estimation.config.machine import Config
from stewart_estimation.logs.bags import files as bag_files
from stewart_estimation.logs.bags import reader as bag_reader
from stewart_estimation.logs.options import ReadOptions
from stewart_estimation.logs.recording import OnProgress, Recording
from stewart_estimation.logs.tables import files, reader
from stewart_estimation.model.errors import LogError
from stewart_estimation.model.log import Log

_MEANINGS = {
    "legs": "leg readings",
    "imu": "IMU samples",
    "command": "commanded poses",
    "pose": "measured poses",
    "truth": "true poses",
    "base_imu": "samples of the base's IMU",
}


def read_log(path: str | Path, config: Config | None = None) -> Log:
    """Read a whole recording into memory.

    Args:
        path: a bag, a table (CSV, Excel or MATLAB) or a folder of tables.
        config: the machine, which gives the legs' names, and whether they read lengths or angles.
            Without it, the legs are leg_1 to leg_6, and read lengths.

    Returns:
        The streams that the recording has, in SI units and sorted by time.
    """
    options = ReadOptions.of(config) if config else ReadOptions()
    with open_log(path, options) as recording:
        return recording.load()


def open_log(
    path: str | Path, options: ReadOptions, on_progress: OnProgress = lambda share: None
) -> Recording:
    path = Path(path)
    if not (path.is_dir() or path.is_file()):
        cause = "is not a regular file" if path.exists() else "does not exist"
        raise LogError(
            f"{path} {cause}; give a bag, a table (CSV, Excel or MATLAB) or a folder of tables"
        )
    recording = Recording(str(path))
    try:
        is_bag = _is_bag(path)
        (bag_reader if is_bag else reader).read(path, options, recording, on_progress)
        recording.join_parts()
        for name in options.needs:
            if name not in recording.streams:
                raise LogError(
                    f"{path} has no {_missing_stream(name, options, is_bag)}; {recording.holdings}"
                )
        if not recording.streams:
            raise LogError(f"{path} has no samples of legs, an IMU or poses; {recording.holdings}")
    except BaseException:
        recording.close()
        raise
    return recording


def _is_bag(path: Path) -> bool:
    """A folder that holds both a bag and a file such as legs.csv is read as tables."""
    is_export = path.is_dir() and any(map(files.named_stream, files.files_of(path)))
    return bag_files.is_bag(path) and not is_export


def _missing_stream(name: str, options: ReadOptions, is_bag: bool) -> str:
    if not is_bag:
        return f"{_MEANINGS[name]} (--column {name}=A,B,... names their columns)"
    if name == "legs":
        return f"legs: no JointState names {', '.join(options.leg_names)} (geometry.leg_names)"
    return f"{_MEANINGS[name]} (choose a topic with --topic {name}=NAME)"


def input_files(path: str | Path) -> list[Path]:
    """Every file that is a part of the recording."""
    path = Path(path)
    if path.is_dir():
        return [*filter(files.is_input, files.files_of(path)), *bag_files.files_of(path)]
    return [path, *bag_files.files_of(path.parent)] if bag_files.is_bag(path) else [path]


def refuse_as_output(output: str | Path, path: str | Path) -> None:
    """Raise if a file of this name would be taken for a part of the recording at `path`."""
    output, path = Path(output), Path(path)
    if not (path.is_dir() and output.parent.is_dir() and output.parent.samefile(path)):
        return
    if stream := files.named_stream(output):
        role = _MEANINGS[stream]
    elif _is_bag(path) and bag_files.is_bag(output) and not (path / "metadata.yaml").exists():
        role = "messages"
    else:
        return
    raise LogError(
        f"{output} would be read back as the log's {role}; choose another name or folder"
    )
