"""The parameter reference, written from the schema."""

from itertools import groupby
from typing import Any

from stewart_estimation.config.machine import Config
from stewart_estimation.config.schema import declared_parameters

_INTRODUCTION = """\
# Parameters

One ROS 2 parameter file describes a machine, for the nodes and for `--config` alike. Copy
[config/srs.yaml](../config/srs.yaml) to start. Only the joints are required. A key that you leave
out has the default below, not its value in that file. A dot in a name is one level of indentation.
Nodes read their parameters once, at the start. `scripts/generate` writes this page from the schema.
"""


def _cell(value: Any) -> str:
    if value is None or value in ("", ()):
        return "none"
    if isinstance(value, tuple):
        return f"[{', '.join(map(_cell, value))}]"
    return str(value).lower() if isinstance(value, bool) else str(value)


def format_reference() -> str:
    def group(item: tuple[str, Any]) -> str:
        return item[0].rpartition(".")[0]

    lines = [_INTRODUCTION]
    parameters = list(declared_parameters(Config))
    order = list(dict.fromkeys(map(group, parameters)))
    for name, members in groupby(sorted(parameters, key=lambda p: order.index(group(p))), group):
        lines += [f"## {name or 'Top level'}", "", "| Name | Takes | Default | Meaning |"]
        lines.append("|---|---|---|---|")
        for key, declared in members:
            form = declared.form + (f" ({declared.unit})" if declared.unit else "")
            default = "derived" if declared.derive else _cell(declared.default)
            cells = [f"`{key}`", form, default, declared.description]
            lines.append("| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |")
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    print(format_reference(), end="")
