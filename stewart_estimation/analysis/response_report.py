"""A frequency response as a table, a Bode plot and a report."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from stewart_estimation.analysis.band import Band
from stewart_estimation.analysis.checks import worst
from stewart_estimation.analysis.report_page import COLOURS, ReportPage, new_figure
from stewart_estimation.analysis.response import AXES, COHERENT, AxisResponse, decibels
from stewart_estimation.model.status import Finding, Level

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Responses = dict[str, AxisResponse]
POINT_HEADER = ("axis", "Hz", "gain (dB)", "phase (°)", "coherence", "coupling (dB)", "into")
SUMMARY_HEADER = ("axis", "bandwidth (Hz)", "delay (ms)")


def point_rows(responses: Responses) -> list[list[str]]:
    rows = []
    for name, axis in responses.items():
        points = axis.hertz, axis.gain_db, axis.phase_degrees, axis.coherence, axis.coupling
        for hertz, gain, phase, coherence, coupling in zip(*points, strict=True):
            largest = ["-", "-"]
            if np.isfinite(coupling).any():
                largest = [f"{decibels(np.nanmax(coupling)):.0f}", AXES[np.nanargmax(coupling)]]
            rows.append(
                [name, f"{hertz:.3f}", f"{gain:.2f}", f"{phase:.1f}", f"{coherence:.3f}", *largest]
            )
    return rows


def summary_rows(responses: Responses) -> list[list[str]]:
    return [
        [
            name,
            "-" if axis.bandwidth is None else f"{axis.bandwidth:.2f}",
            "-" if axis.delay is None else f"{1e3 * axis.delay:.1f}",
        ]
        for name, axis in responses.items()
    ]


def response_findings(responses: Responses) -> list[Finding]:
    findings = []
    if idle := [name for name in AXES if name not in responses]:
        message = f"the commands do not excite {', '.join(idle)}"
        findings.append(Finding(Level.OK, "not_excited", message))
    if noisy := [name for name, axis in responses.items() if axis.coherence.min() < COHERENT]:
        message = (
            f"some points of {', '.join(noisy)} have a coherence below {COHERENT}: "
            "noise or distortion sets their values"
        )
        findings.append(Finding(Level.WARN, "incoherent", message))
    if tied := [n for n, axis in responses.items() if np.isnan(axis.coupling).all(axis=1).any()]:
        message = (
            f"{', '.join(tied)} are commanded in step with another axis, so any coupling counts "
            "as gain there; give each axis frequencies of its own"
        )
        findings.append(Finding(Level.WARN, "inseparable", message))
    return findings


def bode_figure(responses: Responses) -> "Figure":
    from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

    figure = new_figure(height=8.0)
    panels = figure.subplots(4, 1, sharex=True, gridspec_kw={"height_ratios": [3, 3, 1.4, 2]})
    for name, axis in responses.items():
        coupling = decibels(np.fmax.reduce(axis.coupling, axis=1))
        good, colour = axis.coherence >= COHERENT, COLOURS[AXES.index(name)]
        curves = axis.gain_db, axis.phase_degrees, axis.coherence, coupling
        for panel, values in zip(panels, curves, strict=True):
            panel.plot(axis.hertz[good], values[good], "o-", color=colour, ms=4, lw=1, label=name)
            panel.plot(axis.hertz[~good], values[~good], "o", color=colour, ms=4, mfc="none")
    labels = ("gain (dB)", "phase (°)", "coherence", "largest coupling (dB)")
    for panel, label in zip(panels, labels, strict=True):
        panel.set(xscale="log", ylabel=label)
        panel.grid(which="both", alpha=0.25)
    panels[0].legend(ncol=3, frameon=False)
    for panel, least in ((panels[0], 1.0), (panels[1], 5.0)):  # a flat response looks flat
        panel.set_ylim(min(panel.get_ylim()[0], -least), max(panel.get_ylim()[1], least))
    panels[2].set_ylim(0, 1.1)
    panels[3].set_xlabel("frequency (Hz)")
    panels[3].xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    panels[3].xaxis.set_major_formatter(FormatStrFormatter("%g"))
    panels[3].xaxis.set_minor_formatter(NullFormatter())
    return figure


def response_page(
    name: str, responses: Responses, findings: Sequence[Finding], band: Band
) -> ReportPage:
    page = ReportPage("Frequency response", name)
    verdict = f"The response of {', '.join(responses)} was measured."
    if limited := {axis.bandwidth: n for n, axis in responses.items() if axis.bandwidth}:
        verdict += f" The lowest bandwidth is {min(limited):.2f} Hz, in {limited[min(limited)]}."
    page.verdict(worst(findings), verdict)
    page.findings(findings)
    page.text(band.statement)
    page.table(SUMMARY_HEADER, summary_rows(responses))
    page.section("Bode plot")
    caption = f"From commanded to measured pose. Hollow points have a coherence below {COHERENT}."
    page.figure(bode_figure(responses), caption)
    page.section("Points")
    page.table(POINT_HEADER, point_rows(responses))
    return page
