import pytest

from stewart_estimation.description.deployments import DEPLOYMENTS, DISPLAY_NODES
from stewart_estimation.system.resources import resource_path
from support.devices import device_command
from support.launching import ros2_launch


def test_hardware_launch_runs_a_config_as_people_write_them(ros, tmp_path):
    pytest.importorskip("serial", reason="needs the serial extra")
    from nav_msgs.msg import Odometry

    text = resource_path("config/hardware_serial.yaml").read_text(encoding="utf-8")
    for old, new in [
        ("/tmp/stewart_device", str(tmp_path / "tty")),
        ("position: [0.0, 0.0, 0.02]", "position: [0, 0.5, 0]"),
        ("backend: serial", "backend: serial\n      command_rate: 100"),
    ]:
        assert old in text
        text = text.replace(old, new)
    path = tmp_path / "my.yaml"
    path.write_text(text, encoding="utf-8")
    with (
        device_command(path, "--profile", "multisine"),
        ros2_launch(tmp_path, "hardware.launch.py", f"config:={path}", "namespace:=rig"),
    ):
        odometry = ros.collect(Odometry, "/rig/odom")
        for name in DEPLOYMENTS["hardware"] + DISPLAY_NODES:
            ros.wait_for_status(f"rig/{name}")
        ros.wait_for(lambda: odometry and abs(odometry[-1].twist.twist.angular.x) > 0.03, "motion")
        assert odometry[-1].header.frame_id == "rig/base_link"
    assert not (tmp_path / "tty").is_symlink()
