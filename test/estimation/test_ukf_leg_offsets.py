from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stewart_estimation import UkfFuser, simulate
from stewart_estimation.model.estimate import tabulate
from stewart_estimation.model.log import Series
from stewart_estimation.numerics import rotation
from support.scoring import edited, fuse

OFFSETS = [0.001, -0.002, 0.0015, 0.0, -0.001, 0.002]


@pytest.fixture(scope="module")
def log(srs):
    """A machine whose offsets are wrong, seen at 14 Hz to 0.1 mm and 0.2 mrad."""
    log = simulate(srs.updated({"simulation.as_built.leg_offset": OFFSETS}), "multisine", 10)
    seen, random = log.truth.select(slice(None, None, 7)), np.random.default_rng(0)
    turn = rotation.from_rotation_vector(random.normal(0, 2e-4, (len(seen), 3)))
    position = seen.values[:, :3] + random.normal(0, 1e-4, (len(seen), 3))
    rows = np.hstack([position, rotation.multiply(turn, seen.values[:, 3:7])])
    return replace(log, pose=Series(seen.stamps_ns, rows))


def test_measured_poses_reveal_the_leg_offsets(srs, log):
    run, blind = fuse(srs, log), fuse(srs, replace(log, pose=None))
    values = run.fuser.status().values
    assert_allclose([values[f"leg_{n} offset"] for n in range(1, 7)], OFFSETS, atol=2e-4)
    assert run.rms(4)[0] < blind.rms(4)[0] / 25
    assert run.rms(4)[2] < 2e-4 and run.in_stddevs(1).max() < 5 and not run.events


def test_a_pose_that_comes_late_gives_the_same_estimate(srs, log):
    samples = [sample for sample in log.samples() if sample[0] < 2e9]
    late = sorted(samples, key=lambda sample: sample[0] + (12e7 if sample[1] == "pose" else 0))
    assert_array_equal(*(tabulate(UkfFuser(srs).run(order)).values for order in (samples, late)))


def test_poses_in_another_frame_are_refused_and_reported(srs, log):
    def shift(values):
        values[:, 2] += 0.3

    run = fuse(srs, edited(log, "pose", shift))
    status = run.fuser.status()
    assert status.values["poses used"] == 0 and run.rms(4)[0] < 0.005
    assert [finding.code for finding in status.findings] == ["poses_refused"]
