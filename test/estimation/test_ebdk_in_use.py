"""EBDK away from the paper: other machines, other commands, and faults."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stewart_estimation import GaussNewtonEstimator, load_config, read_log, simulate
from stewart_estimation.analysis.scores import errors
from stewart_estimation.estimation.ebdk.commands import CommandTrack
from stewart_estimation.estimation.ebdk.estimator import EbdkEstimator
from stewart_estimation.kinematics.commands import about_pivot
from stewart_estimation.model.estimate import tabulate
from stewart_estimation.model.log import Log, Series
from stewart_estimation.model.status import Level
from stewart_estimation.numerics import rotation
from stewart_estimation.simulation.profiles._sines import motion_of_coordinates
from stewart_estimation.simulation.profiles.zeng import trajectory
from stewart_estimation.simulation.simulator import Simulator, record
from support.drives import OWN_CLOCKS, ZENG, with_drives
from support.machines import MACHINES
from support.scoring import score

SRS = load_config()
JITTERY = SRS.updated({"legs.time_stddev": 0.002})


class Along:
    """The SRS moving along one line through all six axes."""

    def __init__(self, distance):
        self._distance = distance

    def at(self, times):
        t = np.atleast_1d(times)[:, None]
        before, now, after = (
            self._distance(t + h) * (1, 0.3, 0.5, 0.2, -0.3, 0.1) + SRS.geometry.home
            for h in (-1e-5, 0, 1e-5)
        )
        return motion_of_coordinates(now, (after - before) / 2e-5, 0 * now)


SWAYING = Along(lambda t: 0.2 * np.sin(2 * t))


def faulty(duration=3.0, **faults):
    config = SRS.updated({f"simulation.faults.{name}": value for name, value in faults.items()})
    return record(config, SWAYING, duration)


class Run:
    def __init__(self, config, log):
        self.estimator, self.codes, estimates = EbdkEstimator(config), set(), []
        for estimate in self.estimator.run(log):
            estimates.append(estimate)
            self.codes |= {finding.code for finding in self.estimator.status().findings}
        self.table = tabulate(estimates)
        error = errors(self.table, log.truth)
        stddevs = self.table.values[np.isin(self.table.stamps_ns, error.stamps_ns), 19:28]
        self.errors, self.sigmas = np.abs(error.values), np.abs(error.values) / stddevs
        self.values = self.estimator.status().values

    @property
    def position_rms(self):
        return np.sqrt(np.mean(self.errors[20:, :3] ** 2) * 3)


def newton(config, log):
    return score(GaussNewtonEstimator(config), log, after=0.2)


@pytest.mark.parametrize("name", MACHINES)
def test_any_machine_with_lagging_actuators_gets_a_better_pose_and_an_honest_covariance(name):
    config = MACHINES[name].updated({"legs.time_stddev": 0.002})
    log = simulate(config, "multisine", 5, actuators=True)
    run = Run(config, log)
    assert run.position_rms < 0.8 * newton(config, log)["position"]
    assert 0.5 < np.mean(run.sigmas[:, :6] ** 2) < 2
    assert 0.2 < np.mean(run.sigmas[:, 6:] ** 2) < 2
    assert run.values["command lag (s)"] == pytest.approx(0.03 + 4 * 0.025, abs=0.005)


def test_the_velocities_are_in_the_frames_of_the_conventions():
    config = with_drives(ZENG, pose_stddev=0.0).updated({"legs.time_stddev": 0.0})
    *_, last = EbdkEstimator(config).run(Log(legs=simulate(config, duration=1).legs))
    true = trajectory().at(1.0)
    to_platform = true.pose.matrix[0].T
    assert_allclose(last.velocity, true.velocity[0], atol=0.01)
    assert_allclose(last.acceleration, true.acceleration[0], atol=0.2)
    assert_allclose(last.angular_velocity, to_platform @ true.angular_velocity[0], atol=0.005)
    assert_allclose(last.angular_acceleration, to_platform @ true.angular_acceleration[0], atol=0.1)


@pytest.mark.parametrize("commands", ["slow", "fast", "stop", "start", "unrelated", "broken"])
def test_whatever_the_commands_do_it_is_no_worse_than_newton(commands):
    rate = {"slow": 13.0, "fast": 170.0}.get(commands, 100.0)
    log = record(JITTERY.updated({"simulation.command_rate": rate}), SWAYING, 3)
    command = log.command
    broken = command.values.copy()
    broken[100:110], broken[150:160], broken[200:, 2] = np.nan, 0.0, 0.0
    changed = {
        "stop": command.select(slice(150)),
        "start": command.select(slice(150, None)),
        "unrelated": simulate(SRS, "multisine", 3).command,
        "broken": Series(command.stamps_ns, broken),
    }
    run = Run(JITTERY, replace(log, command=changed.get(commands, command)))
    assert np.isin(log.legs.stamps_ns, run.table.stamps_ns).all()
    assert run.position_rms < newton(JITTERY, log)["position"]
    assert run.sigmas[:, :6].max() < 6


@pytest.mark.parametrize("config", [SRS, JITTERY], ids=["exact", "jittery"])
@pytest.mark.parametrize("event", ["steps", "sudden start", "emergency stop"])
def test_abrupt_motion_is_followed_at_once(config, event):
    if event == "steps":
        steps = Along(lambda t: 0.1 * (np.floor(t + 0.003) % 2))
        log = record(config.updated({"simulation.command_rate": 73.0}), steps, 3, actuators=True)
    elif event == "sudden start":
        log = record(config, Along(lambda t: 0.1 * (t > 2) * (1 - np.cos(8 * (t - 2)))), 3)
        log = replace(log, command=None)
    else:
        log = record(config, Along(lambda t: 0.2 * np.sin(2 * np.minimum(t, 1.503))), 3)
        log = replace(log, command=record(config, SWAYING, 3).command)
    run = Run(config, log)
    assert run.position_rms < 1.05 * newton(config, log)["position"]
    assert run.sigmas[:, :6].max() < 6
    assert run.values["starts"] == 1


@pytest.mark.parametrize("commanded", [True, False])
def test_steps_that_are_too_large_are_rejected_and_marked(commanded):
    log = faulty(leg_spikes=[2, 0.5, 0.002, 3, 1, 0.5, 0, 1.5, 0.2], leg_jumps=[5, 2, 2.1, -0.1])
    run = Run(SRS, log if commanded else replace(log, command=None))
    expected = [(50, 1), (100, 2), *((150, leg) for leg in range(6))]
    expected += [(sample, 4) for sample in range(200, 210)]
    assert [(stamp_ns // 10**7, leg) for stamp_ns, leg in run.estimator.marked] == expected
    assert run.errors[:, :3].max() < 1e-3
    assert run.codes == {"reading_rejected"}


@pytest.mark.parametrize("commanded", [True, False])
def test_a_leg_that_jumps_for_good_is_believed_in_the_end_and_reported(commanded):
    log = faulty(2.0, leg_jumps=[2, 1, 9, 0.1])
    run = Run(SRS, log if commanded else replace(log, command=None))
    assert "leg_jumped" in run.codes
    solved = tabulate(GaussNewtonEstimator(SRS).run(log))
    assert_allclose(run.table.values[-1, :7], solved.values[-1, :7], atol=2e-4)


def test_a_frozen_leg_is_reported():
    assert "leg_stuck" in Run(SRS, faulty(2.0, leg_frozen=[2, 1, 9])).codes


@pytest.mark.parametrize("commanded", [True, False])
def test_a_missing_leg_widens_the_covariance_and_is_reported(commanded):
    log = faulty(leg_missing=[2, 1, 2])
    run = Run(SRS, log if commanded else replace(log, command=None))
    assert len(run.table) == 301
    assert run.sigmas[:, :6].max() < 5
    assert run.errors[-90:, :3].max() < 1e-4
    assert run.codes == {"legs_missing"}
    assert not run.estimator.status().findings


def test_the_rounding_of_legs_at_rest_is_not_averaged_away():
    log = simulate(SRS, "rest", 2)
    rounded = Series(log.legs.stamps_ns, np.round(log.legs.values / 7e-4) * 7e-4)
    run = Run(SRS.updated({"legs.stddev": 7e-4 / 12**0.5}), replace(log, legs=rounded))
    assert run.errors[-1, 2] > 1e-4
    assert run.sigmas[:, :6].max() < 4


def test_commands_alone_give_no_pose():
    run = Run(SRS, faulty(leg_missing=[0, 0, 0.3, 0, 1, 2]))
    seconds = run.table.seconds()
    assert seconds[0] == 0.3 and seconds[-1] == 3.0
    assert not ((seconds > 1.5) & (seconds < 2)).any()
    assert run.errors[:, :3].max() < 1e-4


def test_legs_too_slow_for_any_prediction_are_solved_as_by_newton():
    config = ZENG.updated({"simulation.leg_rate": 1.0})
    log = replace(simulate(config, duration=12), command=None)
    solved = tabulate(GaussNewtonEstimator(config).run(log))
    assert_allclose(Run(config, log).table.values[:, :3], solved.values[:, :3], atol=1e-3)


def test_the_result_depends_on_stamps_alone():
    config = with_drives(ZENG, **OWN_CLOCKS, packet_size=3, delay=0.002, queueing=0.005, loss=0.05)
    log = simulate(config, duration=1.5)
    simulator, estimator, live = Simulator(config, trajectory()), EbdkEstimator(config), []
    commands = list(Log(command=log.command).samples())
    for now_ns in range(0, 1_500_000_001, 10**7):
        arrived = list(Log(legs=simulator.advance(now_ns).log.legs).samples())
        while commands and commands[0][0] <= now_ns - 3 * 10**7:
            arrived.append(commands.pop(0))
        for stamp_ns, stream, row in arrived:
            live += estimator._add(stamp_ns, stream, row)
    offline = tabulate(EbdkEstimator(config).run(log)).select(slice(len(live)))
    assert len(live) > 400
    assert_array_equal(tabulate(live).stamps_ns, offline.stamps_ns)
    assert_allclose(tabulate(live).values, offline.values, atol=1e-8)


def test_commands_turn_about_the_pivot():
    config = JITTERY.updated({"pivot": [0.3, 0.0, 1.2]})
    log = record(config, SWAYING, 2)
    turned = about_pivot(config.geometry, log.command.poses(), config.pivot)
    assert_allclose(log.truth.values[:, :3], turned.position, atol=1e-12)
    rates = np.gradient(turned.position, 0.01, axis=0)
    assert_allclose(log.truth.values[1:-1, 7:], rates[1:-1], atol=1e-4)
    assert Run(config, log).position_rms < newton(config, log)["position"] / 5


def test_lengths_that_fit_no_pose_are_an_error_until_they_do():
    estimator, legs = EbdkEstimator(SRS), simulate(SRS, "rest", 1).legs
    wrong = Series(legs.stamps_ns[:50], legs.values[:50] + (3.0, 0, 0, 0, 0, 0))
    assert not list(estimator.run(Log(legs=wrong)))
    assert estimator.status().level == Level.ERROR
    assert len(list(estimator.run(Log(legs=legs.select(slice(50, None)))))) == 51
    assert not estimator.status().findings


def test_no_later_data_is_used():
    log = simulate(ZENG.updated({"simulation.command_rate": 17.0}), duration=1)
    early = Log(**{n: s.select(s.stamps_ns < 5 * 10**8) for n, s in log.streams().items()})
    whole, part = (tabulate(EbdkEstimator(ZENG).run(each)) for each in (log, early))
    assert_array_equal(whole.values[: len(part)], part.values)


def test_real_hand_held_motion_gets_a_better_pose_and_velocity(shared_data):
    config = load_config(shared_data / "real_imu" / "tuned.yaml")
    log = read_log(shared_data / "real_imu")
    log = Log(legs=log.legs.select(slice(900, 1900)), truth=log.truth)
    ebdk, baseline = (score(m(config), log, 10) for m in (EbdkEstimator, GaussNewtonEstimator))
    assert ebdk["position"] < 1.02 * baseline["position"]
    assert ebdk["velocity"] < 0.6 * baseline["velocity"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(15))
def test_no_input_breaks_it_or_its_covariance(seed):
    random = np.random.default_rng(seed)
    gaps_ns = random.choice([1, 10**3, 10**6, *[10**7] * 8, 4 * 10**8, 10**10], 30).tolist()
    damage = random.choice([np.nan, np.inf, -1.0, 1e-3, 0.03, 0.3, 1e9, 1e300], 30)
    events = list(zip(gaps_ns, random.integers(0, 20, 30), damage, strict=True))
    rest, stamp_ns, samples = simulate(SRS, "rest", 1), 0, []
    for index, (gap_ns, column, error) in enumerate(events + [(10**7, 20, 0.0)] * 70):
        row = np.append(rest.legs.values[index], rest.command.values[0])
        row[column : column + 1] += error
        stamp_ns += gap_ns
        samples += [(stamp_ns, "legs", row[:6]), (stamp_ns, "command", row[6:])]
    estimates = list(EbdkEstimator(JITTERY).run(samples))
    for estimate in estimates:
        scale = np.sqrt(estimate.covariance.diagonal())
        assert np.linalg.eigvalsh(estimate.covariance / np.outer(scale, scale)).min() > -1e-6
    assert_allclose(estimates[-1].position, SRS.geometry.home[:3], atol=2e-4)


def test_commands_are_interpolated_through_a_change_of_the_quaternions_sign():
    track, motion = CommandTrack(ZENG.geometry, ZENG.pivot), trajectory()
    for index in range(20):
        pose = motion.at(index * 0.02).pose
        track.add(index * 20_000_000, np.append(pose.position, (-1) ** index * pose.orientation))
    command, true = track.at(215_000_000), motion.at(0.215)
    assert_allclose(rotation.difference(command.pose[3:], true.pose.orientation), 0, atol=1e-7)
    assert_allclose(command.twist, np.append(true.velocity, true.angular_velocity), atol=1e-5)
    expected = np.append(true.acceleration, true.angular_acceleration)
    assert_allclose(command.acceleration, expected, atol=1e-3)
