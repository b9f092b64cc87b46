"""Drawings of the IMU and noise calibrations. Each fills an empty matplotlib Figure."""

from typing import TYPE_CHECKING

import numpy as np

from stewart_estimation.calibration.fit.misfit import CHANNELS
from stewart_estimation.calibration.imu import ImuCalibration
from stewart_estimation.calibration.noise import NoiseCalibration
from stewart_estimation.calibration.streams import SENSORS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_UNITS = {"accelerometer": "m/s²", "gyroscope": "rad/s", "legs": "m"}


def draw_imu_fit(result: ImuCalibration, figure: "Figure") -> None:
    """What each channel measured, and what the legs leave unexplained before and after."""
    comparison, grid = result.comparison, figure.subplots(3, 2, sharex=True)
    for column, (sensor, channels) in enumerate(SENSORS.items()):
        for axes, i in zip(grid[:, column], range(6)[channels], strict=True):
            for values, colour, label in (
                (comparison.measured, "#c5ccd3", "measured, less its mean"),
                (comparison.residual_before, "#d55e00", "unexplained before"),
                (comparison.residual_after, "#0072b2", "unexplained after"),
            ):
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
        axes.set(xlabel="averaging time (s)", ylabel=f"Allan deviation ({_UNITS[name]})")
        axes.grid(alpha=0.3)
        axes.legend(fontsize="small")
