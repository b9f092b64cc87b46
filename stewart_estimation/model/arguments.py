"""Checks of what a user passes to the Python API. Each error names the argument."""

import functools
import inspect
import os
from collections.abc import Callable, Iterable
from numbers import Real
from pathlib import Path
from types import UnionType
from typing import Any, Union, get_args, get_origin

import numpy as np

from stewart_estimation.model.errors import StewartError
from stewart_estimation.numerics.arrays import Array

# What to pass instead, by the name of the class that is expected.
_HOW_TO_GET = {
    "Config": "a Config, such as load_config(path)",
    "Geometry": "a machine's geometry, such as config.geometry",
    "Log": "a Log, such as read_log(path) or Log.from_arrays(...)",
    "Pose": "a Pose, such as Pose.from_xyz_rpy([x, y, z, roll, pitch, yaw])",
    "Mapping": 'a dictionary such as {"legs.stddev": 1e-4}',
    "Path": "a path",
    "str": "a text",
    "float": "a number",
    "int": "a whole number",
}
_ALSO_ACCEPTED: dict[type, type] = {Path: os.PathLike, float: Real, int: np.integer}
# Arguments that are arrays, and the length of their last axis.
_ARRAY_WIDTHS = {"velocity": 3, "angular_velocity": 3}


def require(name: str, value: Any, *kinds: type) -> None:
    """Raise unless `value` is of one of these classes."""
    if isinstance(value, (str, bytes, np.ndarray, dict)):  # iterable, but not a series of samples
        kinds = tuple(kind for kind in kinds if kind is not Iterable)
    if isinstance(value, kinds):
        return
    if not any(isinstance(value, _ALSO_ACCEPTED.get(kind, kind)) for kind in kinds):
        names = [kind.__name__ for kind in kinds if kind is not str or Path not in kinds]
        wanted = ", or ".join(_HOW_TO_GET[name] for name in names if name in _HOW_TO_GET)
        raise StewartError(f"{name} must be {wanted}; got {type(value).__name__}")


def as_array(name: str, value: Any, width: int | None = None) -> Array:
    """`value` as a new array of floats, whose last axis has the length `width` if that is given."""
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise StewartError(f"{name} must be an array of numbers; got {value!r:.60}") from None
    if width is not None and array.shape[-1:] != (width,):
        raise StewartError(
            f"{name} must be {width} numbers, or rows of {width}; got the shape {array.shape}"
        )
    return array


def _classes(annotation: Any) -> tuple[Any, ...]:
    """`Log | Iterable[Sample]` gives Log and Iterable."""
    is_union = get_origin(annotation) in (Union, UnionType)
    members = get_args(annotation) if is_union else (annotation,)
    return tuple(get_origin(member) or member for member in members)


def with_checked_arguments(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function`, with its arguments checked against their annotations at each call."""
    parameters = inspect.signature(function).parameters
    kinds = {name: _classes(parameter.annotation) for name, parameter in parameters.items()}
    kinds = {
        name: classes
        for name, classes in kinds.items()
        if all(isinstance(kind, type) for kind in classes) and classes[0].__name__ in _HOW_TO_GET
    }

    @functools.wraps(function)
    def checked(*arguments: Any, **named: Any) -> Any:
        for name, value in (*zip(parameters, arguments, strict=False), *named.items()):
            if name in kinds:
                require(name, value, *kinds[name])
            elif name in _ARRAY_WIDTHS and not isinstance(value, Real):  # a number broadcasts
                as_array(name, value, _ARRAY_WIDTHS[name])
        return function(*arguments, **named)

    return checked
