"""Where the calibrator keeps its result."""

import os
import shutil
from itertools import count
from pathlib import Path

from stewart_estimation.config.file import format_config
from stewart_estimation.config.machine import Config
from stewart_estimation.model.errors import StewartError
from stewart_estimation.system.files import write_text

_HEADING = "# Written by the calibrator, which replaces this file at each calibration.\n"


def calibration_path(config: Config, namespace: str) -> Path:
    if config.calibration.file:
        return Path(config.calibration.file).expanduser().absolute()
    home = Path(os.environ.get("ROS_HOME") or "~/.ros").expanduser().absolute()
    return home / "stewart" / namespace.strip("/") / "calibrated.yaml"


def save_calibration(path: Path, config: Config) -> None:
    """A file that the calibrator did not write is first copied to NAME.1, NAME.2 and so on."""
    try:
        if path.is_file() and not path.read_bytes().startswith(_HEADING.encode()):
            copies = (path.with_name(f"{path.name}.{number}") for number in count(1))
            shutil.copy2(path, next(copy for copy in copies if not copy.exists()))
    except OSError as error:
        raise StewartError(
            f"cannot keep a copy of {path}: {error.strerror}; set calibration.file to another place"
        ) from None
    write_text(path, _HEADING + format_config(config))
