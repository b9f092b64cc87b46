"""Why images give no pose."""

from stewart_estimation.model.errors import StewartError


class VisionError(StewartError):
    """Images cannot be read, or do not show one certain pose."""
