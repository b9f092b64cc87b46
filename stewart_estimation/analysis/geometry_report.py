"""A geometry calibration in words, and as a page."""

import numpy as np

from stewart_estimation.analysis.report_page import COLOURS, ReportPage, new_figure
from stewart_estimation.calibration.geometry import GeometryCalibration
from stewart_estimation.model.pose import Pose
from stewart_estimation.model.status import Level


def summary(result: GeometryCalibration) -> list[str]:
    """Sentences, the verdict first."""
    before, after = result.rms_errors().values()
    count, config = result.changes.size, result.config
    lines = [
        f"On held-out poses the RMS open-loop error goes from {before['position'] * 1e3:.3g} mm "
        f"and {before['attitude'] * 1e3:.3g} mrad to {after['position'] * 1e3:.3g} mm and "
        f"{after['attitude'] * 1e3:.3g} mrad, the tracker's noise included.",
        f"Poses used: {len(result.after)}. Rejected as outliers: {len(result.outliers_ns)}.",
        f"The poses identify {result.rank} of the {count} combinations of parameters; the rest "
        f"stay as drawn. Over the workspace, the position is uncertain by "
        f"{result.workspace_stddev * 1e3:.2g} mm.",
        f"The remaining error, up to {config.legs.accuracy.max() * 1e3:.2g} "
        f"m{config.geometry.unit} on a leg, is now legs.accuracy, which the estimators add to "
        "their covariance.",
    ]
    if result.scale_changes.any():
        worst = int(np.abs(result.scale_changes).argmax())
        lines.append(
            f"The legs' scales are off: {config.geometry.leg_names[worst]} travels "
            f"{100 * (1 + result.scale_changes[worst]):.5g}% of what was believed. "
            "legs.scale now corrects that."
        )
    if len(result.unidentified) == count:
        lines.append("No parameter is identified on its own.")
    elif result.unidentified:
        lines.append(f"Not identified on their own: {', '.join(result.unidentified)}.")
    if abs(result.delay) >= 1e-4:
        lines.append(f"The poses' stamps are {result.delay * 1e3:+.1f} ms from the legs'.")
    for name, pose in solved_frames(result).items():
        lines.append(
            f"{name.replace('_', ' ').capitalize()}: position "
            f"{np.round(pose.position, 6).tolist()} m, rpy {np.round(pose.rpy, 6).tolist()} rad."
        )
    return lines


def changes_table(result: GeometryCalibration) -> list[list[str]]:
    """The header, and a row for each leg."""
    geometry, parts = result.config.geometry, list(result.parts)
    changes, stddev = 1e3 * result.changes, 1e3 * result.stddev
    if result.scale_changes.any():
        parts.append("scale (%)")
        changes = np.column_stack([changes, 100 * result.scale_changes])
        stddev = np.column_stack([stddev, 100 * result.scale_stddev])
    rows = [
        [name, *(f"{c:+.3f}±{s:.3f}" for c, s in zip(row, deviations, strict=True))]
        for name, row, deviations in zip(geometry.leg_names, changes, stddev, strict=True)
    ]
    return [["change (mm)" if geometry.axes is None else "change (mm, mrad)", *parts], *rows]


def solved_frames(result: GeometryCalibration) -> dict[str, Pose]:
    return {
        name: pose
        for name, pose in vars(result.frames).items()
        if pose.position.any() or pose.rpy.any()
    }


def geometry_report(result: GeometryCalibration, subtitle: str) -> ReportPage:
    verdict, *details = summary(result)
    page = ReportPage("Geometry calibration", subtitle)
    page.verdict(max((finding.level for finding in result.findings), default=Level.OK), verdict)
    page.findings(result.findings)
    for line in details:
        page.text(line)

    page.section("Open-loop error")
    figure = new_figure(height=5.0)
    plots = figure.subplots(2, sharex=True)
    start_ns = result.before.stamps_ns[0]
    series = {"drawing": result.before, "calibrated, held out": result.after}
    for part, label in enumerate(("position (mm)", "attitude (mrad)")):
        for (name, errors), colour in zip(series.items(), COLOURS[1::-1], strict=True):
            lengths = np.linalg.norm(errors.values[:, 3 * part : 3 * part + 3], axis=1)
            plots[part].semilogy(errors.seconds(start_ns), 1e3 * lengths, ".", c=colour, label=name)
        plots[part].set_ylabel(label)
    rejected = (result.outliers_ns - start_ns) / 1e9
    if len(rejected):
        along_the_top = plots[0].get_xaxis_transform()
        heights = np.full(len(rejected), 0.97)
        plots[0].plot(rejected, heights, "kx", transform=along_the_top, label="outlier")
    plots[0].legend(loc="center right")
    plots[1].set_xlabel("time (s)")
    page.figure(figure, "How far each measured pose is from the one that its leg readings give.")

    page.section("Changes from the drawing")
    page.text("Each with one standard deviation.")
    header, *rows = changes_table(result)
    page.table(header, [[cell.replace("±", " ±") for cell in row] for row in rows])  # may wrap
    return page
