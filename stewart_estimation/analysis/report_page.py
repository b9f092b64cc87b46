"""One HTML file that needs no network and runs no script. All text is escaped.

page = ReportPage("IMU calibration", "log: run_3")
page.verdict(Level.OK, "The delays and the mounting were found.")
page.section("Delays")
page.table(["channel", "delay"], [["ax", "12.0 ms"]])
figure = new_figure(height=3.0)
figure.subplots().plot(times, residuals)
page.figure(figure, "What the fit leaves unexplained.")
page.write("report.html")
"""

import base64
import io
import warnings
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

from stewart_estimation import __version__
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.system.files import write_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2126; background: #fff;
       max-width: 62rem; margin: 0 auto; padding: 1.5rem 1rem 3rem; overflow-wrap: anywhere; }
h1 { font-size: 1.6rem; margin: 0; }
h2 { font-size: 1.2rem; margin: 2.2rem 0 .6rem; border-bottom: 1px solid #d8dde2; }
.quiet, figcaption, footer { color: #56616b; font-size: .9rem; margin: .2rem 0; }
footer { margin-top: 3rem; }
.verdict, .findings li { border-left: 6px solid var(--edge); background: var(--fill); }
.verdict { font-size: 1.15rem; font-weight: 600; padding: .8rem 1rem; margin: 1rem 0; }
.findings { list-style: none; padding: 0; }
.findings li { padding: .4rem 1rem; margin: .4rem 0; }
.ok { --edge: #00794f; --fill: #e8f6ef; }
.warn { --edge: #c77700; --fill: #fff4df; }
.error { --edge: #c22d18; --fill: #fdebe8; }
.scroll, pre { overflow-x: auto; }
pre { background: #f4f6f8; padding: .8rem; font-size: .85rem; }
table { border-collapse: collapse; margin: .8rem 0; font-variant-numeric: tabular-nums; }
th, td { padding: .25rem .8rem; text-align: right; border-bottom: 1px solid #e3e7eb;
         overflow-wrap: normal; }
th:first-child, td:first-child { text-align: left; padding-left: 0; }
figure { margin: 1rem 0; break-inside: avoid; }
img { width: 100%; height: auto; }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_LABELS = {Level.OK: "Note", Level.WARN: "Warning", Level.ERROR: "Error"}


def new_figure(height: float, width: float = 10.0) -> "Figure":
    """A figure as wide as the page, in inches. It needs no display."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), constrained_layout=True)


def plain(text: str) -> str:
    """A name from a user's file as a label in a figure, where $ would start a formula."""
    return text.replace("$", r"\$")


def save_figure(figure: "Figure", target: Path | io.BytesIO, kind: str = "png") -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in another script
        figure.savefig(target, format=kind, dpi=130)


class ReportPage:
    """Parts appear in the order of the calls, except that the verdict is always first."""

    def __init__(self, title: str, subtitle: str = "") -> None:
        self._title, self._subtitle = escape(title), escape(subtitle)
        self._verdict = ""
        self._parts: list[str] = []

    def verdict(self, level: Level, text: str) -> None:
        self._verdict = f'<p class="verdict {level.name.lower()}">{escape(text)}</p>'

    def findings(self, findings: Iterable[Finding]) -> None:
        """The worst first."""
        items = [
            f'<li class="{f.level.name.lower()}"><b>{_LABELS[f.level]}:</b> '
            f"{escape(f.message)}</li>"
            for f in sorted(findings, key=lambda finding: -finding.level)
        ]
        if items:
            self._parts.append(f'<ul class="findings">{"".join(items)}</ul>')

    def section(self, title: str) -> None:
        self._parts.append(f"<h2>{escape(title)}</h2>")

    def text(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def code(self, text: str) -> None:
        self._parts.append(f"<pre>{escape(text)}</pre>")

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        lines = ["".join(f"<th>{escape(name)}</th>" for name in header)]
        lines += ["".join(f"<td>{escape(str(cell))}</td>" for cell in row) for row in rows]
        body = "".join(f"<tr>{line}</tr>" for line in lines)
        self._parts.append(f'<div class="scroll"><table>{body}</table></div>')

    def figure(self, figure: "Figure", caption: str) -> None:
        image = io.BytesIO()
        save_figure(figure, image)
        source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
        self._parts.append(
            f'<figure><img src="{source}" alt="{escape(caption)}">'
            f"<figcaption>{escape(caption)}</figcaption></figure>"
        )

    def html(self) -> str:
        lines = [
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{self._title}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
            f'<h1>{self._title}</h1>\n<p class="quiet">{self._subtitle}</p>',
            self._verdict,
            *self._parts,
            f"<footer>stewart_estimation {__version__}</footer>\n</body>\n</html>\n",
        ]
        # A file name that is not UTF-8 reaches Python as lone surrogates.
        return "\n".join(lines).encode(errors="replace").decode()

    def write(self, path: str | Path) -> None:
        """Whole or not at all."""
        write_text(path, self.html())
