"""A picture of the workspace: sections through home, and the conditioning over the stroke."""

from pathlib import Path
from typing import Any

import numpy as np

from stewart_estimation.kinematics.inverse import pose_margin
from stewart_estimation.kinematics.workspace import (
    AXES,
    Workspace,
    moved_from_home,
    signed_conditioning,
)
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.numerics.arrays import ArrayLike

_SECTIONS = ((0, 1), (0, 2), (1, 2), (3, 4), (5, 2))
_GRID = 91


def plot_workspace(geometry: Geometry, workspace: Workspace, pivot: ArrayLike, path: Path) -> None:
    """The file's suffix gives the format."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(13, 7.5), constrained_layout=True)
    figure.suptitle(
        "Sections through home (+). Colour: in stroke. Red line: singularity. Grey: across it."
    )
    *panels, last = figure.subplots(2, 3).ravel()
    best = 1.1 * max(workspace.home_conditioning, workspace.conditioning.max())
    for panel, axes in zip(panels, _SECTIONS, strict=True):
        colours = _draw_section(panel, geometry, workspace, pivot, axes, best)
    figure.colorbar(colours, ax=[*panels, last], label="conditioning (0 is singular)", shrink=0.7)
    last.hist(workspace.conditioning, bins=30, range=(0, best))
    last.axvline(workspace.home_conditioning, color="black", label="home")
    last.set(xlabel="conditioning over the whole stroke", ylabel="samples")
    last.legend()
    figure.savefig(path, dpi=110)


def _draw_section(
    panel: Any,
    geometry: Geometry,
    workspace: Workspace,
    pivot: ArrayLike,
    axes: tuple[int, int],
    best: float,
) -> Any:
    ranges = []
    for axis in axes:
        low, high = (limit.offset for limit in workspace.travel[AXES[axis]])
        border = 0.3 * (high - low) + 1e-9
        ranges.append(np.linspace(low - border, high + border, _GRID))
    offsets = np.zeros((_GRID, _GRID, 6))
    offsets[..., axes[0]], offsets[..., axes[1]] = np.meshgrid(*ranges)
    poses = moved_from_home(geometry, offsets, pivot)
    values = signed_conditioning(geometry, poses)
    outside = pose_margin(geometry, poses).min(axis=-1) < 0
    x, y = (r if axis < 3 else np.degrees(r) for r, axis in zip(ranges, axes, strict=True))
    style = {"shading": "nearest", "rasterized": True, "vmin": 0}
    across = np.ma.array(np.ones_like(values), mask=outside | (values >= 0))
    panel.pcolormesh(x, y, across, cmap="Greys", vmax=3, **style)
    colours = panel.pcolormesh(
        x, y, np.ma.array(values, mask=outside | (values < 0)), vmax=best, **style
    )
    if values.min() < 0:
        panel.contour(x, y, values, [0.0], colors="red")
    panel.plot(0, 0, "k+")
    xlabel, ylabel = (f"{AXES[axis]} from home ({'m' if axis < 3 else '°'})" for axis in axes)
    panel.set(xlabel=xlabel, ylabel=ylabel)
    return colours
