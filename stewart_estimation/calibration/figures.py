"""Drawings of the calibrations. Each fills an empty matplotlib Figure."""

from typing import TYPE_CHECKING

import numpy as np

from stewart_estimation.calibration.fit.misfit import CHANNELS, Comparison
from stewart_estimation.calibration.fit.streams import SENSORS
from stewart_estimation.calibration.imu import ImuCalibration
from stewart_estimation.calibration.machine.result import MachineCalibration
from stewart_estimation.calibration.noise import NoiseCalibration
from stewart_estimation.numerics.arrays import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_UNITS = {"accelerometer": "m/s²", "gyroscope": "rad/s"}
_BEFORE, _AFTER = "#d55e00", "#0072b2"


def draw_imu_fit(result: ImuCalibration, figure: "Figure") -> None:
    """What each channel measured, and what the legs leave unexplained before and after."""
    _draw_comparison(result.comparison, figure.subplots(3, 2, sharex=True), with_motion=True)


def draw_machine_fit(result: MachineCalibration, figure: "Figure") -> None:
    """What is unexplained before and after, the legs' corrections, and the held-out gain."""
    grid, is_angle = figure.subplots(4, 2), result.config.geometry.unit == "rad"
    _draw_comparison(result.comparison, grid[:3], with_motion=False)
    legs, gain = grid[3]
    corrections = np.degrees(result.corrections) if is_angle else 1e3 * result.corrections
    for number, correction in enumerate(corrections.T, 1):
        legs.plot(result.comparison.times, correction, linewidth=0.6, label=str(number))
    legs.set(xlabel="time (s)", ylabel=f"added to each leg ({'deg' if is_angle else 'mm'})")
    legs.legend(ncol=6, fontsize="x-small", handlelength=1, columnspacing=1)
    shares = [100 * after / (before or 1.0) for before, after in result.held_out.values()]
    gain.barh(list(result.held_out), 100, color=_BEFORE)
    gain.bar_label(gain.barh(list(result.held_out), shares, 0.5, color=_AFTER), fmt=" %.3g%%")
    gain.set_xlabel("unexplained on held-out data, after over before (%)")


def _draw_comparison(comparison: Comparison, grid: Array, with_motion: bool) -> None:
    for column, (sensor, channels) in enumerate(SENSORS.items()):
        for axes, i in zip(grid[:, column], range(6)[channels], strict=True):
            for values, colour, label in (
                (comparison.measured, "#c5ccd3", "measured, less its mean"),
                (comparison.residual_before, _BEFORE, "unexplained before"),
                (comparison.residual_after, _AFTER, "unexplained after"),
            )[0 if with_motion else 1 :]:
                axes.plot(comparison.times, values[:, i], color=colour, linewidth=0.8, label=label)
            axes.set_ylabel(f"{CHANNELS[i]} ({_UNITS[sensor]})")
        grid[-1, column].set_xlabel("time (s)")
    grid[0, 0].legend(loc="lower left", bbox_to_anchor=(0, 1), frameon=False, fontsize="small")


def draw_allan(result: NoiseCalibration, figure: "Figure") -> None:
    """Each channel's Allan deviation as points, and the fitted noise as a line."""
    groups = {sensor: result.imu[channels] for sensor, channels in SENSORS.items()}
    groups = {name: group for name, group in {**groups, "legs": result.legs}.items() if group}
    row = np.atleast_1d(figure.subplots(1, len(groups)))
    for axes, (name, group) in zip(row, groups.items(), strict=True):
        axes.set_title(name)
        curves = [(channel.name, channel.allan) for channel in group if channel.allan]
        if not curves:
            axes.text(0.5, 0.5, "never changed", ha="center", transform=axes.transAxes)
            axes.set_axis_off()
            continue
        for label, allan in curves:
            (points,) = axes.loglog(allan.taus, allan.deviation, "o", markersize=3, label=label)
            axes.loglog(allan.taus, allan.model(allan.taus), color=points.get_color(), linewidth=1)
        unit = _UNITS.get(name, result.config.geometry.unit)
        axes.set(xlabel="averaging time (s)", ylabel=f"Allan deviation ({unit})")
        axes.grid(alpha=0.3)
        axes.legend(fontsize="small")
