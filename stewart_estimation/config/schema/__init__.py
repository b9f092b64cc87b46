"""Declares each parameter once: its default, validation, ROS descriptor and documentation."""

import difflib
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from functools import reduce
from numbers import Real
from operator import attrgetter
from typing import Any, TypeVar

import numpy as np

from stewart_estimation.model.errors import ConfigError
from stewart_estimation.numerics.arrays import frozen

S = TypeVar("S", bound="Section")

_KIND_NAMES = {float: "number", int: "whole number", bool: "true or false", str: "text"}


@dataclass(frozen=True)
class Parameter:
    """What one key may hold.

    `shape` is () for one value, and -1 in it means any length. With `one_for_all`, one value may
    stand for the whole list. `derive` takes the whole config and gives the value of a key that the
    user left out, for a default that depends on other keys.
    """

    kind: type
    default: Any
    description: str
    unit: str = ""
    shape: tuple[int, ...] = ()
    one_for_all: bool = False
    above: float | None = None
    at_least: float | None = None
    at_most: float | None = None
    choices: tuple[str, ...] = ()
    derive: Callable[[Any], Any] | None = None

    @property
    def form(self) -> str:
        """The accepted values, in words."""
        name = " or ".join(self.choices) or _KIND_NAMES[self.kind]
        if self.shape:
            many = f"{name}s" if self.kind in (float, int) else f"entries ({name})"
            if -1 not in self.shape:
                count = math.prod(self.shape)
                name = f"one {name} or {count}" if self.one_for_all else f"{count} {many}"
            elif len(self.shape) > 1:
                name = f"{many} in groups of {self.shape[1]}"
            else:
                name = f"a list of {many}"
        elif self.kind in (float, int):
            name = f"a {name}"
        bounds = {"above": self.above, "at least": self.at_least, "at most": self.at_most}
        return ", ".join([name, *(f"{k} {v:g}" for k, v in bounds.items() if v is not None)])

    def parse(self, value: Any) -> Any:
        """The value in its stored form: lists of floats become read-only arrays, others tuples."""
        if value is None and self.default is None:
            return None
        if not self.shape:
            return self._parse_one(value)
        items = [self._parse_one(item) for item in self._flatten(value)]
        count = abs(math.prod(self.shape))
        if self.one_for_all and len(items) == 1:
            items *= count
        if len(items) % count if -1 in self.shape else len(items) != count:
            raise ConfigError(f"must be {self.form}, but has {len(items)}")
        return frozen(items).reshape(self.shape) if self.kind is float else tuple(items)

    def _flatten(self, value: Any) -> list[Any]:
        if isinstance(value, np.ndarray):
            value = value.tolist()
        if not isinstance(value, (list, tuple)):
            return [value]
        if len(self.shape) == 2 and all(isinstance(row, (list, tuple)) for row in value):
            if any(len(row) != self.shape[1] for row in value):
                raise ConfigError(f"must have {self.shape[1]} entries in every row")
            return [item for row in value for item in row]
        return list(value)

    def _parse_one(self, value: Any) -> Any:
        parsed = _convert(value, self.kind)
        if (
            parsed is None
            or (self.choices and parsed not in self.choices)
            or (self.above is not None and parsed <= self.above)
            or (self.at_least is not None and parsed < self.at_least)
            or (self.at_most is not None and parsed > self.at_most)
        ):
            unit = f" ({self.unit})" if self.unit else ""
            raise ConfigError(f"must be {self.form}{unit}, not {value!r:.60}")
        return parsed


def _convert(value: Any, kind: type) -> Any:
    if kind is str and type(value) is int:  # legs named 1 to 6
        return str(value)
    if kind in (bool, str):
        return value if isinstance(value, kind) else None
    # YAML 1.1 reads 1e-5, which has no dot, as text.
    if isinstance(value, bool) or not isinstance(value, (Real, str)):
        return None
    if isinstance(value, str):
        value = value.replace("−", "-")  # the typographic minus, as pasted from a paper
    try:
        number = float(value)
    except (ValueError, OverflowError):
        return None
    if not math.isfinite(number) or (kind is int and not number.is_integer()):
        return None
    return kind(value if isinstance(value, int) else number)


def parameter(kind: type, default: Any, description: str, **options: Any) -> Any:
    """Declare a section's field. A default of None makes it optional."""
    declared = Parameter(kind, default, description, **options)
    return field(default=default, metadata={"parameter": declared})


def subsection(cls: type["Section"]) -> Any:
    return field(default_factory=cls, metadata={"section": cls})


@dataclass(frozen=True, eq=False, kw_only=True)
class Section:
    """A group of parameters that validates itself. Its errors start with the key at fault."""

    def __post_init__(self) -> None:
        for entry in fields(self):
            if "parameter" in entry.metadata:
                try:
                    value = entry.metadata["parameter"].parse(getattr(self, entry.name))
                except ConfigError as error:
                    raise ConfigError(f"{entry.name} {error}") from None
                object.__setattr__(self, entry.name, value)
        self._check()

    def _check(self) -> None:
        """Check the rules that involve several keys."""


def declared_parameters(cls: type[Section], prefix: str = "") -> Iterator[tuple[str, Parameter]]:
    """Every parameter under `cls`, by its dotted name."""
    for entry in fields(cls):
        if "section" in entry.metadata:
            yield from declared_parameters(entry.metadata["section"], f"{prefix}{entry.name}.")
        else:
            yield prefix + entry.name, entry.metadata["parameter"]


def build(cls: type[S], values: Mapping[str, Any]) -> S:
    """Make a section from values under dotted names."""
    known = [name for name, _ in declared_parameters(cls)]
    for name, value in values.items():
        is_group = any(key.startswith(f"{name}.") for key in known)
        if is_group and value is not None:
            raise ConfigError(f"{name} is a group of keys, not a value; indent its keys under it")
        if name not in known and not is_group:
            raise ConfigError(f"{name} is not a parameter; did you mean {_nearest(name, known)}?")
    return _build(cls, values, "")


def _nearest(name: str, known: list[str]) -> str:
    def likeness(key: str) -> float:
        pairs = [(name, key), (name.rpartition(".")[2], key.rpartition(".")[2])]
        return sum(difflib.SequenceMatcher(None, a.lower(), b).ratio() for a, b in pairs)

    return max(known, key=likeness)


def _build(cls: type[S], values: Mapping[str, Any], prefix: str) -> S:
    arguments = {}
    for entry in fields(cls):
        name = prefix + entry.name
        if "section" in entry.metadata:
            arguments[entry.name] = _build(entry.metadata["section"], values, f"{name}.")
        elif name in values:
            arguments[entry.name] = values[name]
    try:
        return cls(**arguments)
    except ConfigError as error:
        raise ConfigError(f"{prefix}{error}") from None


def fill_derived(root: Section) -> None:
    """Give each key that has `derive`, and that the user left out, its derived value."""
    for name, declared in _derived_parameters(type(root)):
        *groups, key = name.split(".")
        section = reduce(getattr, groups, root)
        if getattr(section, key) is None:
            object.__setattr__(section, key, _derived_value(root, declared))


def is_derived(root: Section, name: str) -> bool:
    """Whether the key with this dotted name holds its derived default, and not a user's value.

    The values are compared, so the answer survives a copy through `flatten` or ROS parameters.
    """
    declared = dict(_derived_parameters(type(root)))[name]
    return np.array_equal(attrgetter(name)(root), _derived_value(root, declared))


def without_derived(root: Section) -> dict[str, Any]:
    """`flatten`, without derived defaults: a file or a changed copy must derive them again."""
    values = flatten(root)
    for name, _ in _derived_parameters(type(root)):
        if is_derived(root, name):
            del values[name]
    return values


def _derived_parameters(cls: type[Section]) -> list[tuple[str, Parameter]]:
    return [(name, declared) for name, declared in declared_parameters(cls) if declared.derive]


def _derived_value(root: Section, declared: Parameter) -> Any:
    assert declared.derive is not None
    return declared.parse(declared.derive(root))


def flatten(section: Section, prefix: str = "") -> dict[str, Any]:
    """Every value that is set, under its dotted name, in a form that ROS accepts."""
    values: dict[str, Any] = {}
    for entry in fields(section):
        value = getattr(section, entry.name)
        if isinstance(value, Section):
            values.update(flatten(value, f"{prefix}{entry.name}."))
        elif isinstance(value, (np.ndarray, tuple)):
            # ROS cannot tell the type of an empty list.
            if len(value):
                values[prefix + entry.name] = np.ravel(value).tolist()
        elif value is not None:
            values[prefix + entry.name] = value
    return values
