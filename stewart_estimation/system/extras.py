"""Optional dependencies."""

import importlib
from types import ModuleType

from stewart_estimation.model.errors import StewartError


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or say why it does not load and how to fix that."""
    try:
        return importlib.import_module(module)
    except Exception as error:  # a version conflict with another library can raise anything
        raise StewartError(f"{purpose} needs {_diagnosis(module, extra, error)}") from error


def _diagnosis(module: str, extra: str, error: Exception) -> str:
    library = module.partition(".")[0]
    reason = " ".join(str(error).split())
    if isinstance(error, ModuleNotFoundError) and error.name in (library, module):
        remedy = f'install the "{extra}" extra: pip install ".[{extra}]" in the checkout'
        if extra == "ros":
            remedy = f"source a ROS 2 installation, or {remedy}"
        return f"{module} ({reason}); {remedy}"
    if extra == "ros":
        remedy = "source ROS 2 again, and use the Python and the NumPy that it was built for"
    elif "coverage" in reason:
        remedy = 'pip install "coverage>=7.6.1"'
    else:
        remedy = (
            "it may not fit the version of another library, such as NumPy; "
            f'pip install ".[{extra}]" in the checkout, in a new virtual environment'
        )
    cause = f"{type(error).__name__}: {reason}"
    return f"{module}, which is installed but fails to load ({cause}); {remedy}"
