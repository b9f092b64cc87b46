"""The calibrator's decisions, and the estimators' handover, without ROS."""

import time

import numpy as np
from numpy.testing import assert_allclose

from stewart_estimation import GaussNewtonEstimator, load_config, simulate
from stewart_estimation.calibration.live.calibrator import Calibrator
from stewart_estimation.estimation.handover import Handover
from support.calibrated import as_built


def test_an_automatic_check_names_the_flaw_and_keeps_the_owners_file(srs, tmp_path):
    path = tmp_path / "machine.yaml"
    path.write_text("# the owner's notes")
    keys = {"calibration.apply": "automatic", "calibration.check_period": 12}
    config = as_built(srs, backlash=2e-4).updated(keys)
    calibrator = Calibrator(config, path)
    assert calibrator.poll() is None and calibrator.status().values["excited"] == "nothing"
    calibrator.add(simulate(config, "excite", 16))
    deadline = time.monotonic() + 300
    while not (report := calibrator.poll()):
        assert calibrator.status().values["state"].startswith("checking")
        assert time.monotonic() < deadline
        time.sleep(0.1)
    assert report.is_written and not report.was_requested
    assert [finding.code for finding in calibrator.status().findings] == ["backlash"]
    assert_allclose(load_config(path).legs.backlash, 2e-4, rtol=0.1)
    assert (tmp_path / "machine.yaml.1").read_text() == "# the owner's notes"
    calibrator.note_applied()
    assert not calibrator.status().findings and calibrator.config.legs.backlash.all()


def heights(srs, offset):
    """The estimates at rest, when a config with this change of the legs' zeros is due at 4 s."""
    readings = simulate(srs, "rest", 0.1).legs.values[0]
    handover, estimates = Handover(GaussNewtonEstimator(srs)), []
    other = srs.updated({"geometry.leg_offset": srs.geometry.leg_offset + offset})
    for tick in range(500):
        if tick == 10:
            handover.offer(GaussNewtonEstimator(other), 4 * 10**9)
        estimates += handover.feed(lambda e, stamp_ns=tick * 10**8: e.add_legs(stamp_ns, readings))
    assert [e.stamp_ns for e in estimates] == list(range(0, 500 * 10**8, 10**8))
    return np.array([e.position[2] - estimates[0].position[2] for e in estimates]), handover


def test_a_successor_takes_over_at_the_agreed_stamp(srs):
    rise, handover = heights(srs, 0.001)
    assert (np.abs(rise[:41]) < 1e-9).all() and (rise[41:] > 0.001).all() and not handover.refusal


def test_a_successor_that_finds_no_pose_is_dropped(srs):
    rise, handover = heights(srs, np.eye(6)[0] * 9)
    assert (np.abs(rise) < 1e-9).all() and handover.refusal
