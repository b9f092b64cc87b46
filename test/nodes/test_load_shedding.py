"""Which messages an overloaded node leaves out, on a simulated processor and then on a real one."""

import itertools
import signal
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest

from stewart_estimation import simulate
from stewart_estimation.nodes._shedding import Flow, LoadShedder

TOPICS = {"legs": 500, "imu": 500, "camera": 5}  # Hz


def serve(
    cost,
    seconds=10.0,
    pause=(0.0, 0.0),
    pace=1.0,
    stamp_offset=0.0,
    may_shed=True,
    tells_taking=False,
    sender_clock=None,
):
    """What a node lets in that takes `cost` for each message: topic, stamp and wait, and findings.

    While the process is paused, so is the middleware, which then takes all for new.
    """
    load, flows = LoadShedder(may_shed=may_shed), {topic: Flow() for topic in TOPICS}
    stamps = sorted(
        (n / hz, topic) for topic, hz in TOPICS.items() for n in range(int(seconds * hz))
    )
    now, admitted = 0.0, []
    for stamp, topic in stamps:
        sent = stamp / pace
        received = pause[1] if pause[0] <= sent < pause[1] else sent
        now = max(now, received) + 2e-5
        is_live = flows[topic].is_live(sent, sent - stamp - stamp_offset)
        received = now if tells_taking else received
        clock = sent + (sender_clock(sent) if sender_clock else 0.0)
        arrival = load.arrival(flows[topic], now, clock, received)
        if load.admits(flows[topic], now, arrival, stamp, is_live):
            now += cost
            admitted.append((topic, stamp, now - sent))
    return admitted, len(stamps) - len(admitted), [f.code for f in load.close_period().findings]


@pytest.mark.parametrize("stamp_offset", [0.0, -1e6], ids=["host clock", "device clock"])
def test_five_times_too_much_is_thinned_evenly_and_in_whole_sets(stamp_offset):
    admitted, _, codes = serve(5e-3, stamp_offset=stamp_offset)
    late = [entry for entry in admitted if entry[1] > 3.0]
    assert codes == ["overloaded"] and max(wait for *_, wait in late) < 0.2
    stamps = {topic: [stamp for name, stamp, _ in late if name == topic] for topic in TOPICS}
    assert len(set(stamps["legs"]) & set(stamps["imu"])) > 0.9 * len(stamps["legs"]) > 500
    assert np.diff(stamps["imu"]).max() < 0.04 and len(stamps["camera"]) == 34
    shown_live = 0.7 if stamp_offset else 0.0  # by keeping pace for a while
    assert max(wait for _, stamp, wait in admitted if stamp >= shown_live) < 1.0


@pytest.mark.parametrize(
    "clock",
    [None, lambda t: 40.0, lambda t: -40.0, lambda t: -5.0 * (t > 4)],
    ids=["same", "ahead", "behind", "set back"],
)
def test_a_middleware_that_tells_only_the_time_of_taking_is_thinned_too(clock):
    admitted, _, codes = serve(5e-3, tells_taking=True, sender_clock=clock)
    assert codes == ["overloaded"] and max(wait for *_, wait in admitted) < 1.0
    assert admitted[-1][1] > 9.9
    assert serve(1e-4, tells_taking=True, sender_clock=clock)[1:] == (0, [])


def test_a_short_stall_loses_nothing_and_a_long_one_passes_on_nothing_old():
    assert serve(7e-4, pause=(2.0, 2.7))[1:] == (0, [])
    admitted, shed, _ = serve(1e-4, pause=(2.0, 5.0))
    assert 2000 < shed < 3100 and max(wait for *_, wait in admitted) < 1.0


@pytest.mark.parametrize(
    "stamp_offset", [0.0, -9.0, -1e6], ids=["from now", "up to now", "long ago"]
)
@pytest.mark.parametrize("pace", [2.0, 50.0])
def test_a_bag_played_fast_is_taken_whole_and_the_lag_is_told(pace, stamp_offset):
    assert serve(2e-3, pace=pace, stamp_offset=stamp_offset)[1:] == (0, ["behind"])


@pytest.mark.parametrize("is_live", [True, False])
def test_the_result_of_one_very_slow_step_is_not_given_out_live(is_live):
    load = LoadShedder()
    assert load.admits(Flow(), now=10.5, arrival=10.0, stamp=500.0, is_live=is_live)
    assert not load.is_stale(10.8, 500.0) and load.is_stale(11.2, 500.0) == is_live


def test_shedding_can_be_switched_off():
    assert serve(5e-3, may_shed=False)[1:] == (0, ["behind"])


def test_six_drives_that_report_in_turn_are_thinned_by_whole_rounds():
    load, flow, now, admitted = LoadShedder(), Flow(round_size=6), 0.0, []
    for count in range(3000):
        stamp = count / 600
        if load.admits(flow, now := max(now, stamp), stamp, stamp, is_live=True):
            now += 5e-3
            admitted.append(count % 6)
    rounds = np.reshape(admitted[::-1][len(admitted) % 6 :][:300], (-1, 6))
    assert len(admitted) < 1200 and (np.sort(rounds) == np.arange(6)).all()


def test_a_live_sender_that_falls_behind_too_is_still_thinned():
    admitted, _, codes = serve(5e-3, pace=0.7)
    assert codes == ["overloaded"] and max(wait for *_, wait in admitted) < 1.0


@contextmanager
def in_background(action):
    """Repeat it until the block ends."""
    over = threading.Event()
    thread = threading.Thread(target=lambda: [action() for _ in iter(over.is_set, True)])
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()


def test_a_paused_fuser_gives_no_pose_for_old_samples_and_says_why(ros, srs):
    from nav_msgs.msg import Odometry

    from stewart_estimation.nodes._messages import stamp_of
    from support.ros import sensor_message

    fuser = ros.start("ukf_fuser", srs, sheds=True).process
    odometry, publishers = ros.collect(Odometry, "odom"), ros.sensor_publishers()
    samples, counter = simulate(srs, "rest", 2.0).streams(), itertools.count()
    sent_ns = []

    def send():
        sent_ns.append(time.time_ns())
        index = next(counter) % 200
        for name, publisher in publishers.items():
            publisher.publish(sensor_message(sent_ns[-1], name, samples[name].values[index]))
        time.sleep(0.02)

    with in_background(send):
        ros.wait_for(lambda: len(odometry) > 10)
        fuser.send_signal(signal.SIGSTOP)
        paused_ns = time.time_ns()
        ros.wait_for(lambda: sent_ns[-1] > paused_ns + 2e9)
        fuser.send_signal(signal.SIGCONT)
        resumed_ns = time.time_ns()
        assert "more of a core" in ros.wait_for_status("ukf_fuser", "overloaded").message
        ros.wait_for(lambda: stamp_of(odometry[-1]) > resumed_ns)
    assert not [m for m in odometry if paused_ns + 1e8 < stamp_of(m) < resumed_ns - 1e9]
