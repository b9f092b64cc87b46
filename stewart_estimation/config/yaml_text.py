"""Reads YAML in any common encoding, with limits so that a wrong file cannot exhaust memory."""

import re
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path
from typing import Any

import yaml

from stewart_estimation.model.errors import ConfigError
from stewart_estimation.system.encoding import encoding_of

LARGEST_FILE = 256 * 1024  # bytes
DEEPEST_NESTING = 20
MOST_ALIASES = 100
MOST_VALUES = 20_000  # with every alias written out

_TAG = "tag:yaml.org,2002:"
_INVISIBLE = str.maketrans({"\xa0": " ", "\u200b": None, "\ufeff": None, "\x1a": None})
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?")
_WORDS = {
    **dict.fromkeys(("", "~", "null")),
    **dict.fromkeys(("true", "yes", "on"), True),
    **dict.fromkeys(("false", "no", "off"), False),
}


def read_yaml(path: str | Path) -> Any:
    """Plain data, with every key as text. Errors do not name the file."""
    try:
        with open(path, "rb") as file:
            data = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise ConfigError(f"cannot read the config: {error.strerror}") from None
    if len(data) > LARGEST_FILE:
        raise ConfigError(
            f"a config is at most {LARGEST_FILE // 1024} KiB; is this the right file?"
        )
    # Bytes of an unknown code page do no harm in a comment; `_scalar` refuses them elsewhere.
    text = data.decode(encoding_of(data), "replace").translate(_INVISIBLE)
    # YAML forbids tabs as indentation, but PyYAML also stumbles on those after it.
    text = re.sub(
        r"\S[^\r\n]*|^[ \t]+(?=[#\r\n]|\Z)",
        lambda m: m[0].replace("\t", " "),
        text,
        flags=re.MULTILINE,
    )
    try:
        documents = [d for d in _Reader(text).documents() if d is not None]
    except yaml.MarkedYAMLError as error:
        raise ConfigError(_explain(error)) from None
    except (yaml.YAMLError, ValueError) as error:
        raise ConfigError(f"not a YAML text file: {str(error).splitlines()[0]}") from None
    if len(documents) > 1:
        raise ConfigError("it holds several YAML documents; remove the --- between them")
    return documents[0] if documents else None


def _explain(error: yaml.MarkedYAMLError) -> str:
    cause = str(error.problem)
    if "'\\t'" in cause:
        cause = "a tab indents this line; indent with spaces"
    elif error.context and error.context_mark:
        cause += f" ({error.context} from line {error.context_mark.line + 1})"
    line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
    return f"{line}not valid YAML: {cause}"


def _refusal(event: Any, cause: str) -> ConfigError:
    return ConfigError(f"line {event.start_mark.line + 1}: {cause}")


class _Reader:
    """Builds values from PyYAML's events, so that a limit is checked before memory is spent."""

    def __init__(self, text: str) -> None:
        self._events = yaml.parse(text, yaml.SafeLoader)
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._aliases = self._values = 0

    def documents(self) -> list[Any]:
        starts = (event for event in self._events if isinstance(event, yaml.DocumentStartEvent))
        return [self._value(next(self._events), 0) for _ in starts]

    def _value(self, event: Any, depth: int) -> Any:
        before = self._values
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise _refusal(
                    event, f"*{event.anchor} names no finished anchor; quote it if it is text"
                )
            value, count = self._anchors[event.anchor]
            self._aliases += 1
            self._count(event, count, depth + _depth(value))
            return value
        self._count(event, 1, depth)
        if event.tag and not event.tag.endswith((":str", ":float", ":int", ":seq", ":map", "!")):
            raise _refusal(event, f"the tag {event.tag!r:.60} is not supported; write plain values")
        if isinstance(event, yaml.ScalarEvent):
            value = _scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, depth + 1) for item in self._until(yaml.SequenceEndEvent)]
        else:
            value = self._mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - before
        return value

    def _count(self, event: Any, values: int, depth: int) -> None:
        self._values += values
        if depth > DEEPEST_NESTING:
            raise _refusal(event, f"nested more than {DEEPEST_NESTING} levels deep")
        if self._aliases > MOST_ALIASES or self._values > MOST_VALUES:
            raise _refusal(
                event,
                f"more than {MOST_ALIASES} aliases, or {MOST_VALUES} values with them written out",
            )

    def _until(self, end: type) -> Iterator[Any]:
        return takewhile(lambda event: not isinstance(event, end), self._events)

    def _mapping(self, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        for event in self._until(yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise _refusal(event, "a key must be a plain name")
            if event.value in own:
                raise _refusal(event, f"{event.value:.60} is given twice; keep one")
            own[event.value] = self._value(next(self._events), depth)
        merged = own.pop("<<", [])
        for inherited in merged if isinstance(merged, list) else [merged]:
            if not isinstance(inherited, dict):
                raise _refusal(event, "<< must merge a group of keys")
            own = {**inherited, **own}
        return own


def _depth(value: Any) -> int:
    if not isinstance(value, (dict, list)):
        return 0
    return 1 + max(map(_depth, value.values() if isinstance(value, dict) else value), default=0)


def _scalar(event: Any) -> Any:
    """As ROS reads it: 1e-5 is a number, while 1:30 and a date are text."""
    text = event.value
    if "\ufffd" in text:
        raise _refusal(event, f"{text!r:.60} is in an unknown code page; save the file as UTF-8")
    if event.style or event.tag == f"{_TAG}str":
        return text
    if text[:1] in ("“", "”", "‘", "„"):
        raise _refusal(event, f"{text:.60} has curly quotation marks; use straight ones")
    if re.fullmatch(r"[-+]?0\d+", text) and text.strip("+-0"):
        raise _refusal(
            event,
            f"{text:.60} starts with a zero, so ROS would read it as octal; write decimals with "
            "a point, not a comma, and quote a name",
        )
    if re.fullmatch(r"[-+]?(\d{1,30}|0x[\da-fA-F]{1,16})", text):
        return int(text, 0)
    if _NUMBER.fullmatch(text):
        return float(text)
    return _WORDS.get(text.lower(), text)
