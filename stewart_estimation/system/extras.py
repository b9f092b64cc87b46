"""Optional dependencies."""

import importlib
from types import ModuleType

from stewart_estimation.model.errors import StewartError


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        cure = f'install the "{extra}" extra: pip install ".[{extra}]" in the checkout'
        if extra == "ros":
            cure = f"source a ROS 2 installation, or {cure}"
        raise StewartError(f"{purpose} needs {module} ({error}); {cure}") from error
