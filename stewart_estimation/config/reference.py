"""The parameter reference, written from the schema."""

import math
from typing import Any

from stewart_estimation.config.machine import Config
from stewart_estimation.config.schema import Parameter, declared_parameters
from stewart_estimation.config.sections import UNSET_IS_CONFIGS

_INTRODUCTION = """\
# Parameters

One ROS 2 parameter file describes a machine, for the nodes and for `--config` alike. Copy
[config/srs.yaml](../config/srs.yaml) to start. Only the joints are required. A key that you leave
out has the default below, not its value in that file. A dot in a name is one level of indentation.
`scripts/generate` writes this page from the schema.

"Takes" gives the number of values, their bounds and their unit. With "1 or 6", one value stands for
all six. In "m or rad", rad is for cranks. Defaults that depend on other keys are under "Meaning".
"""


def _cell(value: Any) -> str:
    if value is None or value in ("", ()):
        return ""
    if isinstance(value, tuple) and not any(value):
        return "zeros"
    if isinstance(value, tuple):
        return f"[{', '.join(map(_cell, value))}]"
    return str(value).lower() if isinstance(value, bool) else str(value)


def _takes(declared: Parameter) -> str:
    """A short form of `Parameter.form`, such as "1 or 6; ≥0; s"."""
    kind = {float: "", int: "integer", bool: "boolean", str: "text"}[declared.kind]
    count = str(math.prod(declared.shape)) if declared.shape else ""
    if -1 in declared.shape:
        count = f"groups of {declared.shape[1]}" if len(declared.shape) > 1 else "list"
    elif declared.one_for_all:
        count = f"1 or {count}"
    bounds = {">": declared.above, "≥": declared.at_least, "≤": declared.at_most}
    parts = [count, ", ".join(declared.choices) or kind]
    if declared.at_least is not None and declared.at_most is not None:
        parts.append(f"{declared.at_least:g}…{declared.at_most:g}")
    else:
        parts += [f"{sign}{bound:g}" for sign, bound in bounds.items() if bound is not None]
    return "; ".join(filter(None, [*parts, declared.unit])) or "number"


def _section(members: dict[str, Parameter]) -> list[str]:
    """A table, and then a list of the simulator's keys that only mirror another key."""
    lines, mirrors = ["| Name | Takes | Default | Meaning |", "|---|---|---|---|"], []
    for key, declared in members.items():
        if declared.description.endswith(UNSET_IS_CONFIGS):
            mirrors.append(f"`{key.rpartition('.')[2]}`")
            continue
        default = "" if declared.derive else _cell(declared.default)
        cells = [f"`{key}`", _takes(declared), default, declared.description]
        lines.append("| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |")
    if names := ", ".join(mirrors):
        lines += [
            "",
            f"True values, which default to the matching key outside `simulation`: {names}.",
        ]
    return lines


def format_reference() -> str:
    sections: dict[str, dict[str, Parameter]] = {}
    for key, declared in declared_parameters(Config):
        sections.setdefault(key.rpartition(".")[0], {})[key] = declared
    lines, first_with = [_INTRODUCTION], dict[tuple[int, ...], str]()
    for name, members in sections.items():
        first = first_with.setdefault(tuple(map(id, members.values())), name)
        body = _section(members) if first == name else [f"The same keys as `{first}`."]
        lines += [f"## {name or 'Top level'}", "", *body, ""]
    return "\n".join(lines)


if __name__ == "__main__":
    print(format_reference(), end="")
