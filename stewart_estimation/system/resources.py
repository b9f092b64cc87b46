"""The files that ship beside the code: configs, the URDF and the RViz layout."""

import sysconfig
from pathlib import Path

from stewart_estimation.model.errors import StewartError


def resource_path(relative: str) -> Path:
    """Find a shipped file in a checkout, a colcon install or a pip install.

    An absolute path is the user's own file.
    """
    if Path(relative).is_absolute():
        return Path(relative)
    package = Path(__file__).resolve().parents[1]
    prefixes = [*package.parents, Path(sysconfig.get_path("data"))]
    for folder in [package.parent, *(p / "share" / package.name for p in prefixes)]:
        if (folder / "package.xml").is_file() and (folder / relative).exists():
            return folder / relative
    raise StewartError(f"the shipped file {relative} is missing; install the package again")
