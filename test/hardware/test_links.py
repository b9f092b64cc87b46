import os
import select
import socket
import time
import tty
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from stewart_estimation import ConfigError
from stewart_estimation.config.file import format_config
from stewart_estimation.hardware import links
from stewart_estimation.hardware.links import SerialLink, UdpLink, parse_address
from support.command_line import stewart
from support.devices import worked_config


def first_lines(link):
    deadline = time.monotonic() + 30
    while not (lines := link.receive()):
        assert time.monotonic() < deadline
    return lines


@pytest.mark.parametrize("with_port", [True, False])
def test_udp_hears_only_the_device_and_answers_it(tmp_path, with_port):
    with (
        socket.socket(type=socket.SOCK_DGRAM) as device,
        socket.socket(type=socket.SOCK_DGRAM) as other,
    ):
        device.bind(("127.0.0.1", 0))
        other.bind(("127.0.0.1" if with_port else "127.0.0.2", 0))
        address = f"127.0.0.1:{device.getsockname()[1]}" if with_port else "localhost"
        config = worked_config("udp", tmp_path).updated({"hardware.udp.devices": [address]})
        link, listen = UdpLink(config.hardware), parse_address("", config.hardware.udp.listen)
        link.receive()
        assert link._channel.getsockname() == listen
        other.sendto(b"other", listen)
        assert link.receive() == [] and "hardware.udp.devices" in link.status().findings[0].message
        device.sendto(b"one\r\ntwo", listen)
        assert first_lines(link) == ["one", "two"] and not link.status().findings
        link.confirm("two", 3)
        assert link.send([(3, "go")])
        device.settimeout(30)
        assert device.recv(100) == b"go\n"
        link.close()


def test_udp_answers_each_drive_where_its_valid_reports_come_from(tmp_path):
    config = worked_config("udp", tmp_path).updated({"hardware.udp.devices": ["localhost"]})
    link, listen = UdpLink(config.hardware), parse_address("", config.hardware.udp.listen)
    link.receive()
    with ExitStack() as stack:
        stack.callback(link.close)
        *drives, other = (
            stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(3)
        )
        for number, drive in enumerate(drives, 1):
            assert not link.send([(1, "early"), (2, "early")])
            drive.sendto(b"report", listen)
            first_lines(link)
            link.confirm("report", number)
        other.sendto(b"hello", listen)
        assert first_lines(link) == ["hello"] and link.send([(1, "one"), (2, "two")])
        assert select.select([drives[1]], [], [], 30)[0]
        assert [drive.recv(100) for drive in drives] == [b"one\n", b"two\n"]
        assert not select.select([other], [], [], 0)[0]


@pytest.fixture
def clock(monkeypatch):
    """The links' steady clock, which stands still but for what is added to `now`."""
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now, sleep=time.sleep)
    monkeypatch.setattr(links, "time", clock)
    return clock


@pytest.fixture
def terminal(tmp_path):
    """An open serial link, and the descriptor of the device's end."""
    pytest.importorskip("serial", reason="needs the serial extra")
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    (tmp_path / "tty").symlink_to(os.ttyname(theirs))
    config = worked_config("serial", tmp_path).updated({"hardware.serial.baud": 115200})
    link = SerialLink(config.hardware)
    link.receive()
    yield link, ours
    link.close()
    os.close(ours)
    os.close(theirs)


@pytest.mark.parametrize(("pause", "expected"), [(0.5, "old"), (3.0, "new")])
def test_lines_outlast_a_short_stall_but_not_a_pause(clock, terminal, pause, expected):
    link, device = terminal
    os.write(device, b"\n" + b"old\n" * 300)
    assert select.select([link._channel], [], [], 30)[0]
    clock.now += pause
    lines = link.receive()
    os.write(device, b"new\n")
    assert next(line for line in lines or first_lines(link) if line.isalpha()) == expected
    assert link.backlogs == (expected == "new")


@pytest.mark.parametrize(
    ("queued", "is_congested"),
    [
        (lambda tick: 1280 * (tick % 3), False),  # cdc-acm, with writes in flight now and then
        (lambda tick: 1280, False),  # and with one at every look
        (lambda tick: 1280 * min(tick, 16), True),  # its device has stopped reading
        (lambda tick: 40 * tick, True),  # a UART that is too slow
    ],
)
def test_only_a_backlog_that_lasts_is_congestion(
    clock, terminal, monkeypatch, queued, is_congested
):
    link, _ = terminal
    counted = property(lambda _: queued(round(clock.now * 100)))  # a pty always counts 0
    monkeypatch.setattr(type(link._channel), "out_waiting", counted)
    went = []
    for _ in range(60):
        went.append(link.send([(0, "C")]))
        clock.now += 0.01
    assert not any(went[45:]) if is_congested else all(went)


def test_udp_listens_on_localhost_by_default(srs):
    assert parse_address("", srs.hardware.udp.listen)[0] == "127.0.0.1"


@pytest.mark.parametrize("address", ["hexapod:9870", "127.0.0.1:99999", "127.0.0.1:x", "127.0.0.1"])
def test_a_wrong_address_is_explained(srs, address):
    with pytest.raises(ConfigError, match=r"hardware\.udp\.listen"):
        UdpLink(srs.updated({"hardware.udp.listen": address}).hardware)


def test_a_serial_port_that_opens_in_mid_line_does_not_pass_on_the_half(tmp_path):
    pytest.importorskip("serial", reason="needs the serial extra")
    link = SerialLink(worked_config("serial", tmp_path).hardware)
    assert link.receive() == [] and not link.send([(0, "C")])
    assert str(tmp_path / "tty") in link.status().findings[0].message
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    (tmp_path / "tty").symlink_to(os.ttyname(theirs))
    link.receive()
    os.write(ours, b"7.5,2\n17.5,2\n")
    lines = first_lines(link)
    assert "7.5,2" not in lines and (lines[1:] or first_lines(link)) == ["17.5,2"]
    link.close()
    os.close(ours)
    os.close(theirs)


def test_a_serial_port_that_fills_up_gets_no_cut_line(terminal):
    (link, ours), line = terminal, "C" + ",123.456" * 6
    while link.send([(0, line)]):
        pass
    received = b""
    while b"end\n" not in received:
        received += os.read(ours, 1024)
        link.send([(0, "end")])
    assert set(received.partition(b"end\n")[0].decode().splitlines(True)) == {f"{line}\n"}


def test_the_simulated_device_never_takes_a_real_ones_place(tmp_path):
    (tmp_path / "tty").write_text("precious")
    path = tmp_path / "config.yaml"
    path.write_text(format_config(worked_config("serial", tmp_path)))
    assert "hardware.serial.port" in stewart("device", "--config", path).refusal
    assert (tmp_path / "tty").read_text() == "precious"


def test_the_simulated_device_needs_a_backend(srs, tmp_path):
    (tmp_path / "config.yaml").write_text(format_config(srs))
    assert "hardware.backend" in stewart("device", "--config", tmp_path / "config.yaml").refusal
