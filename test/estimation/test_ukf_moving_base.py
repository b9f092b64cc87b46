"""A base at sea: the pose between the plates, and the base in the frame `level`."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import stewart_estimation as se
from stewart_estimation.estimation.ukf import level
from stewart_estimation.estimation.ukf.sensors.moving_base import moving_base
from stewart_estimation.estimation.ukf.smoother.smoother import UkfSmoother
from stewart_estimation.model.estimate import BASE_COLUMNS, estimate_columns
from stewart_estimation.simulation.sea import Sea
from support.scoring import edited, fuse

AT_SEA = {
    "base.moving": True,
    "base_imu.position": [0.5, -0.8, 0.1],
    "base_imu.rpy": [3.1, 0.2, 1.5],
    "simulation.sea.rms": [0.15, 0.15, 0.4, 0.05, 0.035, 0.02],
    "simulation.sea.period": 6.0,
}


@pytest.fixture(scope="module")
def at_sea(srs):
    return srs.updated(AT_SEA)


@pytest.fixture(scope="module")
def log(at_sea):
    return se.simulate(at_sea, "multisine", 6)


def test_the_pose_between_the_plates_is_fused_as_on_land(at_sea, log):
    run = fuse(at_sea, log)
    position, _, velocity = run.rms(4)
    assert position < 15e-6 and velocity < 1.5e-3  # the legs alone: 21 µm and 45 mm/s
    assert run.in_stddevs(1).max() < 5 and not run.events
    assert not run.fuser.status().findings
    assert estimate_columns(run.table.values.shape[1])[-5:] == BASE_COLUMNS


def test_the_smoother_improves_on_it_and_keeps_the_base(at_sea, log):
    fused, smoothed = fuse(at_sea, log), fuse(at_sea, log, UkfSmoother)
    assert smoothed.rms(3)[0] < fused.rms(3)[0] and smoothed.in_stddevs(1).max() < 5
    assert np.array_equal(smoothed.table.values[:, -5:], fused.table.values[:, -5:])


def test_the_imus_may_differ_in_rate_and_delay(at_sea):
    config = at_sea.updated({"simulation.base_imu.rate": 37.0, "base_imu.delay": 0.012})
    run = fuse(config, se.simulate(config, "multisine", 4))
    assert run.in_stddevs(1).max() < 5
    assert (run.rms(3) < [20e-6, 10e-6, 2e-3]).all() and not run.events


def test_the_legs_carry_on_while_the_bases_imu_is_away(at_sea, log):
    is_away = (log.base_imu.seconds() > 4) & (log.base_imu.seconds() < 5)
    run = fuse(at_sea, replace(log, base_imu=log.base_imu.select(~is_away)))
    assert run.codes == {"base_imu_lost"} and run.lengths(1)[:, 0].max() < 1e-4
    seconds, is_known = run.table.seconds(), np.isfinite(run.table.values[:, -1])
    assert not is_known[(seconds > 4.2) & (seconds < 5)].any() and is_known[seconds > 5.1].all()


def test_a_missing_imu_on_the_base_is_named(at_sea):
    run = fuse(at_sea, replace(se.simulate(at_sea, "multisine", 2), base_imu=None))
    assert run.codes == {"base_imu_lost"} and run.rms(1)[0] < 25e-6


def test_a_legs_fault_is_named_at_sea_too(at_sea, log):
    def jump(values):
        values[500:, 3] += 0.01

    run = fuse(at_sea, edited(log, "legs", jump))
    assert run.codes == {"leg_fault:leg_4"} and run.lengths(1)[:, 0].max() < 1e-3


def followed(config, seconds, readings):
    """The level filter alone: each result's values, and its standard deviations."""
    results = np.empty((len(seconds), level.WIDTH))
    samples = np.pad(readings, ((0, 0), (0, 3)))
    level.follow(level.new_level(config, moving_base(config, 0.0)), seconds, samples, results)
    return results[:, 1:20], np.sqrt(results[:, 20::13])


@pytest.mark.parametrize("hangs", [False, True])
def test_heave_and_tilt_are_found_within_two_minutes(at_sea, hangs):
    rates = {"simulation.leg_rate": 1, "simulation.imu_rate": 1, "simulation.base_imu.rate": 25}
    config = at_sea.updated(rates | {"gravity": [0, 0, 9.80665 if hangs else -9.80665]})
    imu = se.simulate(config, "rest", 150).base_imu
    values, stddevs = (part[-750:] for part in followed(config, imu.seconds(), imu.values))
    truth = Sea(config).at(imu.seconds()[-750:])
    ups = [
        Rotation.from_quat(q.copy()).as_matrix()[:, 2]
        for q in (values[:, 3:7], truth.pose.orientation)
    ]
    heave = np.sqrt(np.mean((values[:, 2] - truth.pose.position[:, 2]) ** 2))
    tilt = np.sqrt(np.mean(np.sum((ups[0] - ups[1]) ** 2, axis=1)))
    assert heave < min(0.03, 3 * stddevs[-1, 2]) and tilt < min(np.radians(0.1), 3 * stddevs[-1, 3])
    assert np.std(values[:, 9] - truth.velocity[:, 2]) < 0.03 and stddevs[-1, 2] < 0.1


def test_a_vehicle_that_speeds_up_is_not_taken_to_tilt(srs):
    seconds = np.arange(0, 70, 0.05)
    readings = np.zeros((len(seconds), 6)) + [0, 0, 9.80665, 0, 0, 0]
    readings[(seconds > 50) & (seconds < 60), 0] = 2.0  # as gravity would feel at 11°
    values, stddevs = followed(srs.updated({"base.moving": True}), seconds, readings)
    pitch = np.abs(2 * values[:, 4])
    assert pitch.max() < np.radians(1) and (pitch < 3 * stddevs[:, 4]).all()


def test_a_large_bias_of_the_gyroscope_is_not_taken_for_a_vehicles_acceleration(srs):
    seconds = np.arange(0, 40, 0.05)
    readings = np.zeros((len(seconds), 6)) + [0, 0, 9.80665, 0.05, -0.08, 0.02]
    values, stddevs = followed(srs.updated({"base.moving": True}), seconds, readings)
    assert np.abs(2 * values[-1, 3:5]).max() < np.radians(0.2) and stddevs[-1, 3] < np.radians(0.5)
