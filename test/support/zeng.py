"""The EBDK paper's experiment, written out from its equations and without the simulator."""

import numpy as np

from stewart_estimation import Pose, leg_lengths
from stewart_estimation.model.estimate import tabulate
from stewart_estimation.model.log import Log, Series
from support.drives import ZENG

AMPLITUDES = np.array([2.5, 2.5, 1.0, 0.16 * np.pi, 0.16 * np.pi, 0.16 * np.pi])


def equation_11(times, omega=1.0):
    return AMPLITUDES * np.sin(omega * times[:, None] + np.arange(6) * np.pi / 6) + 3 * np.eye(6)[2]


def paper_log(jitter, omega=1.0, tracking_error=0.0005, lateness=0.0, walks=False, seed=0):
    """Table 2, for 5 s."""
    random, times = np.random.default_rng(seed), np.arange(250) * 0.02
    errors = tracking_error * AMPLITUDES * random.standard_normal((250, 6))
    errors = errors.cumsum(axis=0) if walks else errors
    readings = np.empty((250, 6))
    for leg in range(6):
        instants = times - lateness + jitter * random.standard_normal(250)
        pose = Pose.from_xyz_rpy(equation_11(instants, omega) + errors)
        readings[:, leg] = leg_lengths(ZENG.geometry, pose)[:, leg]
    stamps = np.arange(250) * 20_000_000

    def series(coordinates):
        pose = Pose.from_xyz_rpy(coordinates)
        return Series(stamps, np.hstack([pose.position, pose.orientation]))

    commanded = equation_11(times, omega)
    return Log(
        Series(stamps, readings), command=series(commanded), truth=series(commanded + errors)
    )


def equation_10(geometry, first, second):
    joints = geometry.platform_joints
    return np.linalg.norm(first.transform(joints) - second.transform(joints), axis=-1).sum(axis=-1)


def mean_error(estimator, log):
    table = tabulate(estimator.run(log))
    assert np.array_equal(table.stamps_ns, log.truth.stamps_ns)
    return equation_10(estimator.config.geometry, table.poses(), log.truth.poses()).mean()
