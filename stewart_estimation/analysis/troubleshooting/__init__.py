"""The source of docs/troubleshooting.md.

Each module is a section: its docstring is the heading, and `ROWS` gives each finding code its
meaning and its remedy. In a code, {} stands for a part that varies.
"""

from stewart_estimation.analysis.troubleshooting import (
    calibration,
    estimators,
    kinematics,
    mistakes,
    nodes,
    recordings,
    streams,
    tracking,
)

SECTIONS = (mistakes, streams, estimators, kinematics, nodes, recordings, calibration, tracking)
_OPENING = """\
# Troubleshooting

Every finding has a code, which `--json` gives, and a message with the figures and the remedy for
your case. For trouble on a live machine, record half a minute of motion and run
[`stewart check`](analysis.md#check) on it. NAME stands for a leg, a stream, a sensor or a reason.

`scripts/generate` writes this page from `stewart_estimation/analysis/troubleshooting/`.
"""


def format_page() -> str:
    lines = [_OPENING]
    for section in SECTIONS:
        lines += [f"## {section.__doc__}", "", "| code | means | what to do |", "|---|---|---|"]
        for code, (meaning, remedy) in section.ROWS.items():
            lines.append(f"| `{code.replace('{}', 'NAME')}` | {meaning} | {remedy} |")
        lines.append("")
    return "\n".join(lines)
