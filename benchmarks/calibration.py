"""The IMU calibration's errors over many seeds, beside the standard deviations that it claims.

python benchmarks/calibration.py [SEEDS]
"""

import sys
import time

import numpy as np

from stewart_estimation import load_config, simulate
from stewart_estimation.calibration.imu import calibrate_imu
from stewart_estimation.numerics import rotation

_DELAY = np.array([0.05, 0.04, 0.03, 0.01, 0.015, 0.02])
_RPY = np.array([0.01, -0.008, 0.012])
_POSITION = np.array([-0.295, -0.01, 0.0155])
_TRUE = np.concatenate([_DELAY, rotation.to_rotation_vector(rotation.from_rpy(_RPY)), _POSITION])
_KINDS = {
    "delay (ms)": (slice(0, 6), 1e3),
    "angle (deg)": (slice(6, 9), 180 / np.pi),
    "position (mm)": (slice(9, 12), 1e3),
}
_SENSORS: dict[str, dict[str, float]] = {
    "the SRS's sensors": {},
    "cheap sensors": {
        "legs.stddev": 2e-4,
        "simulation.imu.noise_factor": 20,
        "simulation.imu.accelerometer_random_walk": 1e-3,
        "simulation.imu.gyroscope_random_walk": 1e-4,
    },
}


def main(seeds: int) -> None:
    true = {"delay": _DELAY, "rpy": _RPY, "position": _POSITION}
    srs = load_config().updated({f"simulation.imu.{key}": value for key, value in true.items()})
    for name, changes in _SENSORS.items():
        config, start = srs.updated(changes), time.process_time()
        results = [
            calibrate_imu(config, simulate(config, "multisine", 60, s)) for s in range(seeds)
        ]
        print(f"{name}: {(time.process_time() - start) / seeds:.1f} s for a log of 60 s")
        errors = np.array([np.where(r.excited, r.after - _TRUE, np.nan) for r in results])
        scores = errors / [result.stddev for result in results]
        print(f"{'':16}{'RMS error':>12}{'worst':>12}{'RMS / claimed':>16}{'not excited':>14}")
        for kind, (columns, scale) in _KINDS.items():
            error, score = scale * errors[:, columns], scores[:, columns]
            print(
                f"{kind:16}{np.sqrt(np.nanmean(error**2)):12.2g}{np.nanmax(np.abs(error)):12.2g}"
                f"{np.sqrt(np.nanmean(score**2)):16.2f}{np.isnan(error).sum():14}"
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 30)
