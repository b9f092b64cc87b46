import heapq

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from stewart_estimation import ConfigError, GaussNewtonEstimator, simulate
from stewart_estimation.analysis.scores import rms_errors
from stewart_estimation.hardware.device import LineDevice, SimulatedMachine
from stewart_estimation.hardware.links import LineSplitter
from stewart_estimation.hardware.protocol import LineProtocol
from stewart_estimation.model.estimate import tabulate
from stewart_estimation.simulation.drive_network import Drive
from stewart_estimation.simulation.profiles import make_profile
from support.devices import worked_config

S = 10**9
SERIAL, UDP = worked_config("serial"), worked_config("udp")
SIX = ",".join(f"{{leg_{n}}}" for n in range(1, 7))


def protocol(config=SERIAL, **changes):
    dotted = {f"hardware.{key.replace('__', '.')}": value for key, value in changes.items()}
    return LineProtocol(config.updated(dotted).hardware)


def test_units_signs_zeros_and_axes():
    ((_, stream, legs),) = protocol().read("L,5, 100,+2e2,300.5,.5,-1,nan\r", S)
    assert stream == "legs"
    assert_allclose(legs, [0.1, 0.2, 0.3005, 0.0005, -0.001, np.nan])
    ((_, stream, imu),) = protocol(imu_axes="y -x z").read("I,5,0.5,0,1,90,180,0", S)
    assert stream == "imu"
    assert_allclose(imu, [0, -4.903325, 9.80665, np.pi, -np.pi / 2, 0], atol=1e-6)
    ((_, _, leg),) = protocol(UDP).read("D2\t17   100000", S)
    assert_allclose(leg, [np.nan, 0.2, *[np.nan] * 4])
    readings = np.array([0.1, 0.2, 0.3, 0.0, 0.05, 0.1234567])
    assert protocol().command(readings) == [(0, "C,100.000,200.000,300.000,0.000,50.000,123.457")]
    assert protocol(UDP).command(readings)[4:] == [(5, "C5 50000"), (6, "C6 176543")]


def test_legs_and_imu_may_share_a_line_with_labels_and_columns_to_skip():
    template = "state={_};a={ax} {ay} {az};w={gx} {gy} {gz};" + SIX + ";{_}"
    samples = protocol(lines__reports=[template]).read("state=run;a=0 0 -1;w=0 0 0;1,2,3,4,5,6;", 7)
    assert [(stamp, stream) for stamp, stream, _ in samples] == [(7, "legs"), (7, "imu")]


def test_the_bases_imu_has_columns_units_and_axes_of_its_own():
    report = "B,{base_ax},{base_ay},{base_az},{base_gx},{base_gy},{base_gz}"
    config = SERIAL.updated(
        {
            "base.moving": True,
            "hardware.lines.reports": [*SERIAL.hardware.lines.reports, report],
            "hardware.base_accelerometer_scale": 1.0,
            "hardware.base_imu_axes": "y -x z",
        }
    )
    ((_, stream, row),) = protocol(config).read("B,0.5,0,9.8,90,180,0", S)
    assert stream == "base_imu" and config.hardware.relays("base_imu")
    assert_allclose(row, [0, -0.5, 9.8, np.pi, -np.pi / 2, 0], atol=1e-6)
    lines = [line for _, line in LineDevice(config, SimulatedMachine(config)).advance(S // 20)]
    ((_, _, row),) = protocol(config).read([line for line in lines if line[0] == "B"][-1], S)
    assert_allclose(row, [0, 0, 9.80665, 0, 0, 0], atol=0.01)


def test_a_hung_devices_last_line_is_no_new_reading():
    reader = protocol(UDP)
    samples = [reader.read(f"D{1 + n % 6} 17 100000", S + n * S // 10) for n in range(60)]
    assert all(samples[:6]) and not any(samples[6:])
    assert reader.status().values["lines repeated"] == 54 and reader.read("D1 18 100000", 8 * S)


def test_the_checksum_is_nmeas():
    # A GGA sentence that many GPS manuals print, read as if it held six legs.
    template = "$GPGGA,{leg_1},{leg_2},N,{leg_3},E,{leg_4},{leg_5},{leg_6},{_},M,{_},M,,*{checksum}"
    line = "$GPGGA,123519,4807.038,N,01131.000,E,1,08,0.9,545.4,M,46.9,M,,*47"
    reader = protocol(lines__reports=[template])
    assert reader.read(line, 1) and not reader.read(line.replace("4807", "487"), 2)


BROKEN = [
    "ets Jul 29 2019",
    "L,5,1,2,3,4,5",
    "L,5,1,2,3,4,5,6,7",
    "5,1,2,3,4,5,6",
    "L,5,1,2,,4,5,6",
]
BROKEN += ["L,5,1,2,3,4,5,6L,6,1", "L,nan,1,2,3,4,5,6", "L,5,1_0,2,3,4,5,6", "L,5,\ufffd,2,3,4,5,6"]


def test_chatter_and_broken_lines_are_counted_and_skipped():
    reader = protocol()
    assert not any(reader.read(line, S) for line in BROKEN)
    assert reader.status().values["lines skipped"] == len(BROKEN) and not reader.status().findings
    for _ in range(60):
        reader.read("1;2;3", S)
    assert "'1;2;3'" in reader.status().findings[0].message


WILD_LINES = st.integers(-(10**22), 10**22).map(lambda n: b"\nL,%d,1,2,3,4,5,%d\n" % (n, n))


@given(st.lists(st.one_of(st.binary(max_size=30), WILD_LINES)))
def test_no_bytes_upset_it(chunks):
    reader, splitter = protocol(), LineSplitter()
    for index, chunk in enumerate(chunks):
        for line in splitter.feed(chunk):
            for stamp_ns, _, row in reader.read(line, 100 * S + index * S // 100):
                assert abs(stamp_ns - 100 * S) < 10 * S and np.isfinite(row).all()


def test_the_tail_of_an_endless_line_is_no_line():
    splitter = LineSplitter()
    lines = splitter.feed(b"x" * 5000) + splitter.feed(b"1,2\r\n3,4\r5,6\n")
    assert "1,2" not in lines and lines[-2:] == ["3,4", "5,6"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"lines__reports": ["L,{leg1}"]}, "no column {leg1}"),
        ({"lines__reports": ["L,{leg_1},{leg_2}"]}, "lack {leg_3}"),
        ({"lines__reports": [SIX + ",{ax}"]}, "all six of the IMU"),
        ({"lines__reports": [SIX, "{ax},{ay},{az},{gx},{gy},{gz}"]}, "its own prefix"),
        ({"lines__reports": ["{drive}{leg}"]}, "separator"),
        ({"lines__command": "C,{leg_1}"}, "needs either"),
        ({"lines__sync_request": "S{id}"}, "go together"),
        ({"lines__sync_request": "S{id}", "lines__sync_reply": "T{time}"}, "needs {id}"),
        ({"imu_axes": "x y -z"}, "mirror"),
        ({"imu_axes": "x x z"}, "each axis once"),
        ({"leg_scale": 0}, "not be zero"),
    ],
)
def test_a_wrong_config_is_explained(changes, words):
    with pytest.raises(ConfigError) as error:
        protocol(**changes)
    assert words in str(error.value)


def stamp_errors(reader, times, ticks):
    """For lines that take 1 to 5 ms to arrive."""
    arrivals = np.maximum.accumulate(
        times + np.random.default_rng(0).uniform(1e-3, 5e-3, len(times))
    )
    lines = zip(ticks, (1000 + arrivals) * S, strict=True)
    stamps = [reader.read(f"L,{tick:.0f},1,2,3,4,5,6", int(ns))[0][0] for tick, ns in lines]
    return np.array(stamps) / S - 1000 - times


def test_device_time_survives_wraps_a_pulled_cable_and_a_reboot():
    times = np.concatenate([np.arange(0, 20, 0.01), np.arange(220, 240, 0.01)])
    ticks = np.where(times < 230, times * 1000 + 60000, (times - 229.995) * 1000 - 5) % 65536
    errors = stamp_errors(protocol(lines__time_unit=1e-3, lines__time_wrap=65536), times, ticks)
    settled = (times % 10 > 1) | (np.abs(times - 10) < 2)
    assert np.abs(errors[settled] - 1e-3).max() < 5e-4 and np.abs(errors).max() < 6e-3


@pytest.mark.parametrize("true_unit", [1e-3, 1e-9])
def test_a_wrong_time_unit_is_named_and_arrival_time_used(true_unit):
    reader, times = protocol(lines__time_wrap=0), np.arange(0, 8, 0.01)
    assert np.abs(stamp_errors(reader, times, times / true_unit)[400:]).max() < 6e-3
    assert f"time_unit to about {true_unit:.1e}" in reader.status().findings[0].message


@pytest.mark.parametrize("config", [SERIAL, UDP], ids=["serial", "udp"])
def test_the_simulated_device_sends_the_simulators_samples(config):
    device, reader = LineDevice(config, SimulatedMachine(config, "multisine")), protocol(config)
    lines = [line for _, line in device.advance(2 * S)]
    samples = [sample for line in lines for sample in reader.read(line, S)]
    log = simulate(
        config.updated({"simulation.drives.clock_offset": 0, "simulation.drives.clock_drift": 0}),
        "multisine",
        2,
    )
    legs = np.array([row for _, stream, row in samples if stream == "legs"])
    assert_allclose(legs[np.isfinite(legs)].reshape(-1, 6), log.legs.values, atol=6e-7)
    if config is SERIAL:
        assert_allclose([row for _, n, row in samples if n == "imu"], log.imu.values, atol=1e-7)


def test_six_drifting_drives_give_the_pose_of_perfect_clocks(srs):
    network = {"simulation.drives.delay": 5e-4, "simulation.drives.queueing": 1e-4}
    wire = {
        k: v for k, v in UDP.to_parameters().items() if k.startswith(("hardware", "simulation.dr"))
    }
    config, random = srs.updated({**wire, **network}), np.random.default_rng(0)
    motion, reader = make_profile("mp1", srs.geometry), protocol(config)
    scale, zero = config.hardware.leg_scale, config.hardware.leg_zero
    offsets, drifts = config.simulation.drives.clock_offset, config.simulation.drives.clock_drift
    drives = [Drive(config, n, motion, s) for n, s in enumerate(np.random.SeedSequence(0).spawn(6))]
    events, perfect = [(t, "") for t in range(0, 19 * S, 17_300_000)], []
    for leg, drive in enumerate(drives):
        for packet in drive.advance(19 * S):
            (seconds,), (reading,) = packet.device_times, packet.readings
            counts = reading / scale[leg] + zero[leg]
            events.append(
                (packet.arrival_ns, f"D{leg + 1} {seconds * 1e6 % 2**32:.0f} {counts:.0f}")
            )
            row = np.where(np.arange(6) == leg, reading, np.nan)
            perfect.append((round((seconds - offsets[leg]) / (1 + drifts[leg]) * S), "legs", row))
    mapped = []
    heapq.heapify(events)
    while events:
        now_ns, line = heapq.heappop(events)
        mapped += reader.read(line, now_ns)
        if not line:
            number, request = reader.sync_request(now_ns)
            out, back = 5e-4 + random.exponential(1e-4, 2)
            ticks = drives[number - 1].device_time(now_ns / S + out) * 1e6 % 2**32
            heapq.heappush(
                events, (now_ns + round((out + back) * S), f"T{request[1:]} {ticks:.0f}")
            )

    truth = simulate(srs, "mp1", 19).truth
    errors = [
        rms_errors(tabulate(GaussNewtonEstimator(srs).run(samples)), truth)
        for samples in (
            [s for s in run if s[0] > 15 * S]
            for run in (mapped, sorted(perfect, key=lambda s: s[0]))
        )
    ]
    assert errors[1]["position"] < 40e-6
    assert all(errors[0][name] < 1.5 * errors[1][name] for name in ("position", "attitude"))
    assert reader.status().values["drive 2 clock drift (ppm)"] == pytest.approx(-100, abs=3)
