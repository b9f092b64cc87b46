"""The source of docs/troubleshooting.md.

Each module is a section: its docstring is the heading, and `ROWS` gives each finding code its
meaning and its remedy. In a code, {} stands for a part that varies. Codes with the same texts share
a row of the page.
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
Where the last column is empty, there is nothing to do.

`scripts/generate` writes this page from `stewart_estimation/analysis/troubleshooting/`.
"""


def format_page() -> str:
    codes_of: dict[tuple[str, str], list[str]] = {}
    for section in SECTIONS:
        for code, texts in section.ROWS.items():
            codes_of.setdefault(texts, []).append(f"`{code.replace('{}', 'NAME')}`")
    lines = [_OPENING]
    for section in SECTIONS:
        lines += [f"## {section.__doc__}", "", "| code | means | what to do |", "|---|---|---|"]
        for texts in section.ROWS.values():
            if codes := codes_of.pop(texts, None):
                lines.append(f"| {', '.join(codes)} | {' | '.join(texts)} |")
        lines.append("")
    return "\n".join(lines)
