"""Stamps and streams as real drivers send them, through the Estimator's own front end."""

import itertools

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from stewart_estimation import GaussNewtonEstimator, simulate
from stewart_estimation.estimation.estimator import Estimator
from stewart_estimation.estimation.inputs.timeline import Timeline
from stewart_estimation.kinematics.inverse import leg_lengths
from stewart_estimation.model.estimate import Estimate
from stewart_estimation.model.status import Status
from stewart_estimation.simulation.profiles import make_profile
from support.drivers import S, apart, scaled, sensed, shifted

STEP = S // 100


class Recorder(Estimator):
    """Keeps what a method would be given, with one list for each history."""

    _STREAMS = ("legs", "imu")

    def _restart(self):
        self.histories = [*getattr(self, "histories", []), []]

    def _process(self, stamp_ns, samples):
        self.histories[-1].append((stamp_ns, {k: v.tobytes() for k, v in samples.items()}))
        return Estimate(stamp_ns, np.zeros(19), np.eye(12))

    def _status(self):
        return Status()

    def stamps(self, name):
        return [stamp for history in self.histories for stamp, got in history if name in got]


def record(config, samples):
    recorder = Recorder(config)
    list(recorder.run(samples))
    return recorder


@pytest.fixture(scope="module")
def long_run(srs):
    return sensed(simulate(srs, "mp1", 45))


@pytest.fixture(scope="module")
def samples(long_run):
    return long_run[2400:3000]


@pytest.fixture(scope="module")
def clean(srs, samples):
    (history,) = record(srs, samples).histories
    assert len(history) == 300 and all(len(got) == 2 for _, got in history)
    return history


@given(st.integers(0, 10**6))
def test_the_order_of_arrival_between_the_streams_does_not_matter(srs, samples, clean, seed):
    random, arrivals = np.random.default_rng(seed), np.array([s[0] for s in samples], float)
    for stream in (0, 1):
        late = arrivals[stream::2] + random.uniform(0, 0.2 * S, 300)
        arrivals[stream::2] = np.maximum.accumulate(late)
    order = np.argsort(arrivals, kind="stable")
    assert record(srs, [samples[i] for i in order]).histories == [clean]


@pytest.mark.parametrize("stream", ["legs", "imu"])
@pytest.mark.parametrize("error", [0, -0.1, -0.6, -1e6, 0.6, 3600, 1e9])
@pytest.mark.parametrize("place", [3, 301, 600])
def test_one_wrong_stamp_is_dropped_and_counted(srs, samples, clean, stream, error, place):
    stamp_ns, _, row = next(s for s in reversed(samples[:place]) if s[1] == stream)
    if place == 3 and error == -0.1 and stream == "imu":
        error = 0
    wrong = (stamp_ns + round(error * S), stream, row)
    recorder = record(srs, [*samples[:place], wrong, *samples[place:]])
    assert recorder.histories == [clean]
    assert recorder.status().values[f"{stream} dropped"] == 1
    assert not recorder.status().findings


def test_a_wrong_first_stamp_costs_nothing_of_the_rest(srs, samples, clean):
    assert record(srs, [(10**19 // 2, *samples[0][1:]), *samples]).histories[-1] == clean


@pytest.mark.parametrize("gap", [0.2, 0.3, 2, 86400])
@pytest.mark.parametrize("imu_first", [False, True])
def test_a_real_gap_loses_no_sample(srs, samples, long_run, gap, imu_first):
    moved = min(gap, 3)  # legs that went on where they were would show a step of the clock
    log = samples[:300] + shifted(long_run[2700 + round(200 * moved) :][:300], gap - moved)
    recorder = record(srs, sorted(log, key=lambda s: (s[0], (s[1] == "imu") != imu_first)))
    assert len(recorder.histories) == 1
    assert recorder.stamps("legs") == recorder.stamps("imu") == [s[0] for s in log[::2]]
    assert recorder.status().values["legs dropped"] == recorder.status().values["imu dropped"] == 0


@pytest.mark.parametrize("times", [[0, 5], [0, 1, 2, 3, 4], [0, 10, 11, 19, 60], [0, 0.5, 1, 1.5]])
def test_slow_legs_are_not_taken_for_jumps(srs, samples, times):
    stamps = [round(t * S) for t in times]
    estimates = GaussNewtonEstimator(srs).run([(t, "legs", samples[0][2]) for t in stamps])
    assert [estimate.stamp_ns for estimate in estimates] == stamps


@pytest.mark.parametrize("imu_lag", [-10, 0, 10])
@pytest.mark.parametrize("length", [120, 600])
def test_a_looped_recording_starts_afresh_each_time(srs, samples, clean, imu_lag, length):
    loop = samples[:length] * 3
    order = np.argsort([i + 2 * imu_lag * (i % 2) for i in range(len(loop))], kind="stable")
    recorder = record(srs, [loop[i] for i in order])
    assert [h[:45] for h in recorder.histories] == [clean[:45]] * 3
    assert recorder.histories[-1] == clean[: length // 2]
    assert recorder.status().values["restarts after a jump in time"] == 2


@pytest.mark.parametrize("offset", [-1.7e9, -37, -0.6, 0.6, 37, 1.7e9])
@pytest.mark.parametrize("imu_first", [False, True])
def test_an_imu_on_another_clock_is_named_and_left_out(srs, samples, offset, imu_first):
    live = shifted(samples, offset, "imu")[imu_first:]
    recorder = record(srs, live)
    assert recorder.stamps("legs") == [s[0] for s in live if s[1] == "legs"]
    assert not [t for t in recorder.stamps("imu") if t >= recorder.stamps("legs")[0]]
    (finding,) = recorder.status().findings
    assert float(finding.message.split()[4]) == pytest.approx(abs(offset), abs=0.011)
    assert ("ahead" in finding.message) == (offset > 0)


@pytest.mark.parametrize("offset", [-1000, 1000])
def test_so_is_one_in_a_log_that_is_merged_by_stamp(srs, samples, offset):
    recorder = record(srs, sorted(shifted(samples, offset, "imu"), key=lambda s: s[0]))
    assert len(recorder.stamps("legs")) == 300 and not recorder.stamps("imu")
    assert "1000.000 s" in recorder.status().findings[0].message


def test_an_imu_whose_clock_is_mended_is_taken_back(srs, samples):
    recorder = record(srs, shifted(samples[:300], -50, "imu") + samples[300:])
    assert recorder.stamps("imu")[-100:] == recorder.stamps("legs")[-100:]
    assert not recorder.status().findings


def test_legs_that_keep_coming_too_late_win_over_the_imu(srs, samples):
    legs, imu = samples[0::2], samples[1::2]
    late = [s for pair in zip(legs[50:], imu[100:], strict=False) for s in pair]
    recorder = record(srs, samples[:100] + imu[50:100] + late)
    assert recorder.stamps("legs")[-150:] == [s[0] for s in legs[100:250]]
    assert "inputs.max_wait" in recorder.status().findings[0].message


def test_a_backlog_of_legs_is_no_restart(srs, samples):
    legs, imu = samples[0::2], samples[1::2]
    recorder = record(srs, samples[:100] + imu[50:200] + legs[50:200] + samples[400:])
    assert len(recorder.histories) == 1 and not recorder.status().findings
    assert recorder.stamps("legs")[-100:] == [s[0] for s in legs[200:]]


def test_legs_in_separate_messages_with_one_stamp_are_one_sample(srs, samples, clean):
    assert record(srs, apart(samples)).histories == [clean]


def test_a_leg_that_goes_missing_holds_nothing_up(srs, samples):
    recorder = Recorder(srs)
    for index, (stamp_ns, stream, row) in enumerate(samples):
        row = np.where(np.arange(6) == 2, np.nan, row) if stream == "legs" and index > 99 else row
        done = recorder._add(stamp_ns, stream, row)
        assert stream == "legs" or done[-1].stamp_ns == stamp_ns


@pytest.mark.parametrize("skew", [20e-6, 1.6e-3])
def test_staggered_legs_keep_their_stamps_but_gauss_newton_gets_them_together(srs, skew):
    stamps = 12 * S + np.add.outer(np.arange(100) * STEP, np.arange(6) * round(skew * S)).ravel()
    profile = make_profile("mp1", srs.geometry)
    lengths = leg_lengths(srs.geometry, profile.at(stamps / S).pose)
    rows = np.where(np.tile(np.eye(6), (100, 1)), lengths, np.nan)
    staggered = [(t, "legs", row) for t, row in zip(stamps.tolist(), rows, strict=True)]
    assert record(srs, staggered).stamps("legs") == stamps.tolist()

    estimator = GaussNewtonEstimator(srs)
    estimates = list(estimator.run(staggered))[-99:]
    assert_array_equal([e.stamp_ns for e in estimates], stamps[6::6])
    truth = profile.at(stamps[6::6] / S).pose.position
    assert_allclose([e.position for e in estimates], truth, atol=5e-5)  # unaligned: 5e-3
    assert not estimator.status().findings


@pytest.mark.parametrize(
    ("factors", "code"),
    [
        ([1 / 9.80665] * 3 + [1] * 3, "accelerometer_units"),
        ([1] * 3 + [180 / np.pi] * 3, "gyroscope_units"),
        ([1, -1, -1] * 2, "imu_mounting"),
    ],
)
@pytest.mark.parametrize("good", [0, 2000])
def test_a_wrong_imu_is_withheld_until_it_is_mended(srs, long_run, factors, code, good):
    end = good + (3000 if good else 600)  # once the two agree, every second window is skipped
    recorder = record(srs, long_run[:good] + scaled(long_run[good:end], "imu", factors))
    assert code in [finding.code for finding in recorder.status().findings]
    assert not any("imu" in got for _, got in recorder.histories[-1])
    assert len(recorder.histories[-1]) >= 140
    list(recorder.run(long_run[end:]))
    assert not recorder.status().findings and "imu" in recorder.histories[-1][-1][1]


def test_a_wrong_imu_that_comes_before_the_legs_is_forgotten_before_they_are_used(srs, samples):
    wrong = shifted(scaled(samples, "imu", [1, -1, -1] * 2), -0.035, "imu")
    recorder = record(srs, sorted(wrong, key=lambda sample: sample[0]))
    assert [list(got) for _, got in recorder.histories[-1]] == [["legs"]] * 300


def test_legs_in_mm_give_no_pose_until_they_are_in_m(srs, samples):
    recorder = record(srs, scaled(samples[:300], "legs", 1000))
    assert recorder.histories == [[]]
    assert [finding.code for finding in recorder.status().findings] == ["leg_units"]
    list(recorder.run(samples[300:]))
    assert len(recorder.stamps("legs")) == 150 and not recorder.status().findings


def test_an_imu_that_returns_with_its_usual_lateness_is_waited_for_again(srs, samples):
    legs, imu = samples[0::2], samples[1::2]
    late = [s for pair in zip(legs[110:], imu[100:], strict=False) for s in pair]
    recorder = record(srs, samples[:100] + legs[50:110] + late)
    assert recorder.stamps("imu")[50:] == [s[0] for s in imu[111:290]]


@given(st.integers(0, 10**6))
@example(751)  # the time is dragged far ahead, past legs that go on in order
def test_after_any_chaos_stamps_still_rise_and_good_samples_get_through(samples, seed):
    random = np.random.default_rng(seed)
    timeline = Timeline(("legs", "imu"), int(random.choice([S // 20, S // 4, S])))
    chaos, clocks = [], {"legs": 0.0, "imu": 0.0}
    for stamp_ns, name, row in samples:
        error = random.choice([-1e4, -2, -0.3, -0.01, 0.01, 0.3, 2, 1e4])
        clocks[name] += error * (random.random() < 0.01)
        stamp_ns += round((clocks[name] + error * (random.random() < 0.1)) * S)
        chaos.append((stamp_ns, name, np.where(random.random(6) < 0.1, np.nan, row)))
    calm = [s for turn in range(3) for s in shifted(samples, 3 * turn + 3)]
    epochs = [epoch for sample in chaos + calm for epoch in timeline.add(*sample)]
    epochs += timeline.flush()
    assert all(a[0] < b[0] for a, b in itertools.pairwise(epochs) if a[1] and b[1])
    assert [(t, len(got)) for t, got in epochs if t <= calm[-1][0]][-100:] == [
        (sample[0], 2) for sample in calm[-200::2]
    ]
    assert min(timeline.status().values.values()) >= 0
