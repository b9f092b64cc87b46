"""What drivers and hosts do to good samples, and what every estimator makes of it."""

from dataclasses import replace

import numpy as np
import pytest

from stewart_estimation import EbdkEstimator, GaussNewtonEstimator, UkfFuser, load_config, simulate
from stewart_estimation.estimation.inputs.intake import Intake, tidied
from stewart_estimation.kinematics.inverse import leg_lengths
from stewart_estimation.model.log import Log, Series
from stewart_estimation.simulation.profiles import make_profile
from stewart_estimation.system.resources import resource_path
from support.drivers import S, sensed, shifted

START, MIDDLE, END = 6.0, 7.5, 9.0  # s of the multisine, which has faded in by then
KINDS = [UkfFuser, GaussNewtonEstimator, EbdkEstimator]


def lively(config, **rates):
    config = config.updated({f"simulation.{name}_rate": rate for name, rate in rates.items()})
    log = simulate(config, "multisine", END)
    return Log(*(s.select(s.seconds() >= START) for s in (log.legs, log.imu)))


@pytest.fixture(scope="module")
def machine(srs):
    """The SRS with encoders that read zero at home, so that zeros are a possible pose."""
    home = leg_lengths(srs.geometry, srs.geometry.home_pose)
    return srs.updated({"geometry.leg_offset": home})


@pytest.fixture(scope="module")
def log(machine):
    return lively(machine)


class Run:
    def __init__(self, kind, config, samples, true_time=lambda t: t):
        self.estimator = kind(config)
        estimates = list(self.estimator.run(samples))
        self.times = np.array([e.stamp_ns for e in estimates]) / S
        truth = make_profile("multisine", config.geometry).at(true_time(self.times)).pose.position
        self.errors = np.linalg.norm([e.position for e in estimates] - truth, axis=1)
        self.stddevs = np.sqrt([np.trace(e.covariance[:3, :3]) for e in estimates])
        self.findings = {f.code: f for f in self.estimator.status().findings}

    def rms(self, since):
        return np.sqrt(np.mean(self.errors[self.times > since] ** 2))


def held(series, rows):
    return Series(series.stamps_ns, series.values[rows])


def since(samples, seconds):
    return next(i for i, sample in enumerate(samples) if sample[0] >= seconds * S)


@pytest.mark.parametrize("kind", KINDS)
def test_repeats_with_fresh_stamps_are_dropped(machine, log, kind):
    stale = replace(log, legs=held(log.legs, np.arange(len(log.legs)) // 2 * 2))
    run = Run(kind, machine, stale)
    assert list(run.findings) == ["legs_stale"] and "20 ms" in run.findings["legs_stale"].message
    assert run.rms(MIDDLE) < (12e-6 if kind is UkfFuser else 30e-6)


def test_updates_out_of_step_with_the_messages_get_their_times_back(machine, log):
    slow = lively(machine, leg=60.0).legs
    rows = np.searchsorted(slow.stamps_ns, log.legs.stamps_ns, "right") - 1
    legs = tidied(machine, Log(Series(log.legs.stamps_ns, slow.values[rows]))).legs
    np.testing.assert_array_equal(legs.values[-50:], slow.values[-50:])
    assert np.abs(legs.stamps_ns[-50:] - slow.stamps_ns[-50:]).max() < 3e5  # as sent, 7 ms


def test_drives_that_update_in_turn_are_each_taken_once(machine, log):
    values = log.legs.values.copy()
    values[1::2, :3], values[2::2, 3:] = values[:-1:2, :3], values[1:-1:2, 3:]
    run = Run(UkfFuser, machine, replace(log, legs=Series(log.legs.stamps_ns, values)))
    assert list(run.findings) == ["legs_stale"] and run.rms(MIDDLE) < 15e-6


@pytest.mark.parametrize("profile", ["rest", "mp2", "multisine", "stations"])
@pytest.mark.parametrize("count", [5e-6, 4e-5, 1e-3])
def test_coarse_or_noisy_sensors_lose_no_sample(srs, profile, count):
    log = simulate(srs.updated({"legs.stddev": 8e-5 if count < 1e-3 else 1e-9}), profile, 12.0)
    legs, imu = (
        Series(s.stamps_ns, np.round(s.values / count) * count) for s in (log.legs, log.imu)
    )
    intake = Intake(srs)
    tidy = intake.tidy(Log(legs, imu))
    np.testing.assert_array_equal([tidy.legs.values, tidy.imu.values], [legs.values, imu.values])
    assert not intake.findings()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("every", "after_ns"), [(10, 3_000_000), (1, 0)])
def test_a_second_publisher_is_named_and_left_out(machine, log, kind, every, after_ns):
    samples = sensed(log)
    zeros = [(t + after_ns, "legs", np.zeros(6)) for t in log.legs.stamps_ns[5::every].tolist()]
    run = Run(kind, machine, sorted(zeros + samples, key=lambda sample: sample[0]))
    assert list(run.findings) == ["legs_second_source"]
    np.testing.assert_array_equal(run.errors, Run(kind, machine, samples).errors)


def test_so_is_one_that_moves_and_even_if_it_came_first(machine, log):
    other = Series(log.legs.stamps_ns[::7] - 10**6, log.legs.values[::-7] + 0.3)
    mixed = Series.join([other, log.legs])
    intake = Intake(machine)
    legs = intake.tidy(Log(mixed.select(np.argsort(mixed.stamps_ns)))).legs
    np.testing.assert_array_equal(legs.values[-280:], log.legs.values[-280:])
    assert [finding.code for finding in intake.findings()] == ["legs_second_source"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("pause", [0, 50])
def test_encoders_that_count_from_zero_again_give_a_lasting_error(machine, log, kind, pause):
    values = log.legs.values.copy()
    values[100:] -= values[100 + pause]
    legs = Series(log.legs.stamps_ns, values).select(np.r_[:100, 100 + pause : len(values)])
    run = Run(kind, machine, replace(log, legs=legs))
    assert "home the machine" in run.findings["legs_lost_zero"].message
    assert (run.errors < 6 * run.stddevs).all() and "legs" in run.estimator.withheld
    run.estimator.reset()
    assert not run.estimator.status().findings


def test_the_error_ends_when_homing_gives_the_zero_back(machine, log):
    values = log.legs.values.copy()
    values[100:200] -= values[100]
    run = Run(GaussNewtonEstimator, machine, Log(Series(log.legs.stamps_ns, values)))
    assert len(run.times) == len(values) - 100 and run.errors.max() < 1e-4 and not run.findings


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("step", [0.053, -0.103, 0.008, 0.4])
def test_a_step_of_the_clock_is_named_and_ridden_out(machine, log, kind, step):
    samples = sensed(log)
    cut = since(samples, MIDDLE)
    stepped = samples[:cut] + shifted(samples[cut:], step)
    run = Run(kind, machine, stepped, lambda t: np.where(t < MIDDLE - 0.005, t, t - step))
    assert f"{1e3 * step:+.0f} ms" in run.findings.pop("clock_stepped").message
    assert not run.findings and (np.diff(run.times) > 0).all() and len(run.times) > 280
    assert run.errors.max() < 1e-4 and (run.errors < 5 * run.stddevs).all()


@pytest.mark.parametrize("lost", [1, 5, 40])
def test_lost_samples_are_no_step_of_the_clock(machine, log, lost):
    intake, legs = Intake(machine), log.legs.select(np.arange(len(log.legs)) % 60 >= lost)
    assert len(intake.tidy(Log(legs)).legs) == len(legs) and not intake.findings()


@pytest.mark.parametrize("stream", ["imu", "legs"])
@pytest.mark.parametrize("apart_ns", [0, 20_000])
def test_bursts_are_spread(machine, log, stream, apart_ns):
    series = getattr(log, stream).select(slice(300))
    stamps = np.repeat(series.stamps_ns[3::4], 4) + np.tile(np.arange(-3, 1) * apart_ns, 75)
    bursts = replace(log, **{stream: Series(stamps, series.values)})
    spread = getattr(tidied(machine, bursts), stream)
    assert np.abs(spread.stamps_ns - series.stamps_ns[8:]).max() <= 3 * apart_ns
    run = Run(UkfFuser, machine, bursts)
    assert [(f.code, f.level) for f in run.findings.values()] == [(f"{stream}_bursts", 0)]
    assert run.rms(MIDDLE) < 15e-6


@pytest.mark.parametrize(
    ("accelerometer", "gyroscope"), [(63.0, 200.0), (250.0, 200.0), (100, 100)]
)
def test_an_accelerometer_and_a_gyroscope_at_two_rates_are_fused(
    machine, log, accelerometer, gyroscope
):
    halves = [lively(machine, imu=float(rate)).imu for rate in (accelerometer, gyroscope)]
    events = [
        (stamp_ns, index, row)
        for index, series in enumerate([*halves, log.legs])
        for stamp_ns, row in zip(series.stamps_ns.tolist(), series.values, strict=True)
    ]
    fuser, estimates = UkfFuser(machine), []
    for stamp_ns, index, row in sorted(events, key=lambda event: event[0]):
        parts = (None, row[3:]) if index else (row[:3], None)
        estimates += (
            fuser.add_legs(stamp_ns, row) if index == 2 else fuser.add_imu(stamp_ns, *parts)
        )
    late = [e for e in estimates if e.stamp_ns > (END - 1) * S]
    truth = make_profile("multisine", machine.geometry).at([e.stamp_ns / S for e in late])
    assert np.linalg.norm([e.velocity for e in late] - truth.velocity, axis=1).mean() < 3e-4
    assert len(late) >= max(accelerometer, gyroscope) - 5 and not fuser.status().findings
    fastest = halves[int(gyroscope >= accelerometer)]
    assert np.isfinite(fuser.imu_at(int(fastest.stamps_ns[-10]))).all()


def test_a_gyroscope_with_no_accelerometer_is_named(machine, log):
    imu = Series(log.imu.stamps_ns, log.imu.values * np.repeat([np.nan, 1], 3))
    run = Run(UkfFuser, machine, replace(log, imu=imu))
    assert "no samples of the accelerometer" in run.findings["imu_half_missing"].message


def test_cranks_that_wrap_have_not_leapt():
    config = load_config(resource_path("config/desktop_servo.yaml"))
    legs = lively(config).legs
    intake, wrapped = Intake(config), Series(legs.stamps_ns, legs.values % (2 * np.pi))
    assert len(intake.tidy(Log(wrapped)).legs) == len(legs) and not intake.findings()


FAULTS = {
    "none": lambda t, y: (t, y),
    "a leap": lambda t, y: (t, y + 0.5 * (np.arange(len(t)) == 0)[:, None]),
    "a spike": lambda t, y: (t, y + 0.5 * np.outer(np.arange(len(t)) == 0, np.eye(6)[4])),
    "a new zero": lambda t, y: (t, y - y[0]),
    "a step of the clock": lambda t, y: (t + 30_000_000, y),
    "bursts": lambda t, y: (t[np.arange(len(t)) | 3], y),
    "copies": lambda t, y: (t, y[np.arange(len(t)) & ~1]),
    "holes": lambda t, y: (t, np.where(np.arange(len(t))[:, None] % 9 == range(6), np.nan, y)),
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("stream", ["legs", "imu"])
def test_a_log_in_pieces_is_tidied_as_it_is_sample_by_sample(machine, log, fault, stream):
    clean, first = getattr(log, stream), 148
    faulty = Series(*FAULTS[fault](clean.stamps_ns[first:300], clean.values[first:300]))
    series = Series.join([clean.select(slice(first)), faulty])
    live, rows = Intake(machine), []
    for stamp_ns, _, values in Log(**{stream: series}).samples():
        ready = live.add(stamp_ns, stream, values)
        rows += [(stamp_ns, values)] if ready is None else ready
    stamps_ns, values = zip(*sorted(rows + live.flush(stream), key=lambda r: r[0]), strict=True)

    intake = Intake(machine)
    pieces = [Log(**{stream: series.select(slice(n, n + 75))}) for n in range(0, 300, 75)]
    tidy = Series.join([getattr(piece, stream) for piece in intake.tidy_pieces(pieces)])
    np.testing.assert_array_equal(tidy.stamps_ns, stamps_ns)
    np.testing.assert_array_equal(tidy.values, values)
    assert intake.findings() == live.findings()


def test_slow_encoders_that_skip_a_sample_between_counts_show_no_step_of_the_clock(srs):
    count = 2e-5
    intake = Intake(srs.updated({"legs.stddev": count / 12**0.5}))
    counts = np.cumsum([1] * 150 + [0] + [1] * 50)
    for k, travel in enumerate(count * counts):
        intake.add(k * S // 100, "legs", leg_lengths(srs.geometry, srs.geometry.home_pose) + travel)
    assert not intake.findings()
