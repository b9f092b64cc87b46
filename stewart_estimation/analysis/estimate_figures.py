"""The figures of an estimate's report."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from stewart_estimation.analysis.digest import Digest, Envelope
from stewart_estimation.analysis.replay import Replay
from stewart_estimation.analysis.report_page import COLOURS, new_figure, plain
from stewart_estimation.config.machine import Config
from stewart_estimation.kinematics.inverse import nearest_coordinates
from stewart_estimation.model.legs import struts
from stewart_estimation.model.pose import Pose
from stewart_estimation.model.status import Level
from stewart_estimation.numerics.arrays import NS_PER_S, Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A panel's label, the factor from SI, and the names of its three curves.
Panel = tuple[str, float, Sequence[str]]
_GREY = "#7a848d"
_BOTH_WAYS = np.array([-1.0, 1.0])


def _time_axes(figure: "Figure", rows: int, columns: int, replay: Replay) -> Any:
    axes = figure.subplots(rows, columns, sharex=True, squeeze=False)
    for panel in axes.flat:
        panel.grid(alpha=0.25)
        panel.set_xlim(0, max(replay.end_ns - replay.start_ns, 1) / NS_PER_S)
    for panel in axes[-1]:
        panel.set_xlabel("time (s)")
    return axes.ravel()


def _trace(panel: Any, times: Array, low: Array, high: Array, **style: Any) -> None:
    panel.plot(np.repeat(times, 2), np.column_stack([low, high]).ravel(), linewidth=0.9, **style)


def _legend(panel: Any) -> None:
    panel.legend(loc="center left", bbox_to_anchor=(1.0, 0.5), frameon=False)


def _settled_limits(panel: Any, curves: Sequence[tuple[Array, Array]], settling: float) -> None:
    """Scale the axis to the values after `settling`, so that the start-up does not squash it."""
    values = np.concatenate([curve[times > settling] for times, curve in curves])
    if len(values := values[np.isfinite(values)]) and (margin := 0.1 * np.ptp(values)):
        panel.set_ylim(values.min() - margin, values.max() + margin)


def vectors_figure(digest: Digest, envelope: Envelope, panels: Sequence[Panel]) -> "Figure":
    """Two vectors over time, a small panel for each component."""
    figure = new_figure(height=3.8)
    start_up = digest.settling if envelope is digest.biases else digest.start_up_time()
    for index, panel in enumerate(_time_axes(figure, 2, 3, digest.replay)):
        unit, scale, names = panels[index // 3]
        times, low, high = envelope.column(index)
        _trace(panel, times, low * scale, high * scale, color=COLOURS[index % 3])
        panel.set_title(f"{names[index % 3]} ({unit})", fontsize=10, loc="left")
        panel.ticklabel_format(axis="y", useOffset=False)
        _settled_limits(panel, [(times, low * scale), (times, high * scale)], start_up)
    return figure


def base_figure(digest: Digest) -> "Figure":
    figure = new_figure(height=2.2)
    labels = [("heave (m)", 1.0), ("roll (°)", 180 / np.pi), ("pitch (°)", 180 / np.pi)]
    for index, panel in enumerate(_time_axes(figure, 1, 3, digest.replay)):
        title, scale = labels[index]
        times, low, high = digest.base.column(index)
        _trace(panel, times, low * scale, high * scale, color=COLOURS[index])
        panel.set_title(title, fontsize=10, loc="left")
    return figure


def spectrum_figure(digest: Digest, panels: Sequence[Panel]) -> "Figure":
    """The amplitude spectral density of the linear and of the angular acceleration."""
    figure, amplitudes = new_figure(height=2.8), np.sqrt(digest.spectrum.density())
    for panel, (unit, scale, names), columns in zip(
        figure.subplots(1, 2), panels, np.hsplit(amplitudes, 2), strict=True
    ):
        for name, column, colour in zip(names, columns.T, COLOURS, strict=False):
            size = np.maximum(column * scale, 1e-12)
            panel.loglog(digest.spectrum.frequencies, size, lw=0.9, color=colour, label=name)
        panel.set(xlabel="frequency (Hz)", ylabel=f"{unit}/√Hz")
        panel.grid(alpha=0.25)
        panel.legend(frameon=False)
    return figure


def innovations_figure(digest: Digest) -> "Figure":
    figure = new_figure(height=4.0)
    names = digest.replay.config.geometry.leg_names
    for leg, panel in enumerate(_time_axes(figure, 2, 3, digest.replay)):
        band_times, _, deviation = digest.innovations.column(6 + leg)
        band = 2e6 * deviation
        times, low, high = digest.innovations.column(leg)
        _trace(panel, times, 1e6 * low, 1e6 * high, color=COLOURS[0])
        panel.fill_between(band_times, -band, band, color=COLOURS[4], alpha=0.35, lw=0, zorder=3)
        panel.set_title(f"{plain(names[leg][:30])} (µm)", fontsize=10, loc="left")
        if np.isfinite(band).any():  # scale to the band; faults have a figure of their own
            panel.set_ylim(3 * _BOTH_WAYS * np.nanquantile(band, 0.7))
    return figure


def errors_figure(digests: dict[str, Digest]) -> "Figure":
    first = next(iter(digests.values()))
    labels = [("position (µm)", 1e6), ("attitude (µrad)", 1e6), ("velocity (mm/s)", 1e3)]
    labels = labels[: max(len(first.rms_errors()), 2)]
    figure = new_figure(height=1.6 * len(labels))
    for index, panel in enumerate(_time_axes(figure, len(labels), 1, first.replay)):
        settled = []
        for (name, digest), colour in zip(digests.items(), (COLOURS[0], _GREY), strict=False):
            times, _, high = digest.errors.column(index)
            size = np.maximum(high, 1e-12) * labels[index][1]
            panel.semilogy(
                times, size, lw=0.8, color=colour, label=name, zorder=2 + (digest is first)
            )
            settled += size[(times > first.settling) & np.isfinite(size)].tolist()
        if settled:
            panel.set_ylim(np.quantile(settled, 0.01) / 2, 2 * max(settled))
        panel.set_ylabel(labels[index][0])
        if index == 0:
            _legend(panel)
    return figure


def troubles_figure(replay: Replay, labels: dict[str, str]) -> "Figure":
    """A time line for each finding code in `labels`."""
    figure = new_figure(height=0.9 + 0.3 * len(labels))
    (panel,) = _time_axes(figure, 1, 1, replay)
    least = panel.get_xlim()[1] / 400  # the narrowest bar that is still visible
    for row, code in enumerate(labels):
        trouble = replay.troubles[code]
        spans = (np.array(trouble.spans_ns) - replay.start_ns) / NS_PER_S
        bars = [(start, max(end - start, least)) for start, end in spans]
        colour = COLOURS[1] if trouble.finding.level == Level.ERROR else COLOURS[4]
        panel.broken_barh(bars, (row - 0.3, 0.6), color=colour)
    panel.set_yticks(range(len(labels)), [plain(label[:40]) for label in labels.values()])
    panel.set_ylim(len(labels) - 0.5, -0.5)
    return figure


def machine_figure(config: Config, pose: Pose) -> "Figure":
    geometry = config.geometry
    base, platform = geometry.base_joints, pose.transform(geometry.platform_joints)
    lower = struts(geometry.legs, nearest_coordinates(geometry, pose))[0]
    imu = pose.transform([config.imu.position])[0]
    points = np.vstack([base, lower, platform, imu])
    figure = new_figure(height=3.1)
    views = (("from above", [0, 1]), ("from the side", [0, 2]), ("from the front", [1, 2]))
    for panel, (title, shown) in zip(figure.subplots(1, 3), views, strict=True):
        for label, joints, colour in (("base", base, _GREY), ("platform", platform, COLOURS[0])):
            around = joints - joints.mean(axis=0)
            outline = joints[np.argsort(np.arctan2(around[:, 1], around[:, 0]))][:, shown]
            panel.fill(*outline.T, facecolor=f"{colour}30", edgecolor=colour, lw=2, label=label)
        for name, ends in zip(
            geometry.leg_names, np.stack([base, lower, platform], 1), strict=True
        ):
            panel.plot(*ends[:, shown].T, "o-", color="#1c2126", lw=1.2, markersize=3)
            if title == "from above":
                box = {"facecolor": "white", "edgecolor": "none", "pad": 1.0}
                middle = ends[1:, shown].mean(axis=0)
                panel.text(*middle, plain(name[:16]), size=8, ha="center", va="center", bbox=box)
        panel.plot(*imu[shown], "s", color=COLOURS[1], label="IMU")
        centre, reach = (
            (points.min(axis=0) + points.max(axis=0))[shown] / 2,
            0.58 * np.ptp(points, axis=0).max(),
        )
        panel.set(
            xlim=centre[0] + reach * _BOTH_WAYS, ylim=centre[1] + reach * _BOTH_WAYS, aspect="equal"
        )
        panel.set(xlabel=f"{'xyz'[shown[0]]} (m)", ylabel=f"{'xyz'[shown[1]]} (m)")
        panel.set_title(title, fontsize=10, loc="left")
    _legend(panel)
    return figure
