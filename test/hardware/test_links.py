import os
import socket
import time
import tty

import pytest

from stewart_estimation import ConfigError
from stewart_estimation.config.file import format_config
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
        assert link.send([(3, "go")])
        device.settimeout(30)
        assert device.recv(100) == b"go\n"
        link.close()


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


def test_a_serial_port_that_fills_up_gets_no_cut_line(tmp_path):
    pytest.importorskip("serial", reason="needs the serial extra")
    ours, theirs = os.openpty()
    (tmp_path / "tty").symlink_to(os.ttyname(theirs))
    link, line = SerialLink(worked_config("serial", tmp_path).hardware), "C" + ",123.456" * 6
    link.receive()
    while link.send([(0, line)]):
        pass
    received = b""
    while b"end\n" not in received:
        received += os.read(ours, 1024)
        link.send([(0, "end")])
    assert set(received.partition(b"end\n")[0].decode().splitlines(True)) == {f"{line}\n"}
    link.close()
    os.close(ours)
    os.close(theirs)


def test_the_simulated_device_never_takes_a_real_ones_place(tmp_path):
    (tmp_path / "tty").write_text("precious")
    path = tmp_path / "config.yaml"
    path.write_text(format_config(worked_config("serial", tmp_path)))
    assert "hardware.serial.port" in stewart("device", "--config", path).refusal
    assert (tmp_path / "tty").read_text() == "precious"


def test_the_simulated_device_needs_a_backend(srs, tmp_path):
    (tmp_path / "config.yaml").write_text(format_config(srs))
    assert "hardware.backend" in stewart("device", "--config", tmp_path / "config.yaml").refusal
