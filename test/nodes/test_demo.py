import json
import os
import subprocess
import sys

import pytest

from stewart_estimation.config.file import format_config, load_config
from stewart_estimation.nodes._isolation import isolated_domain
from stewart_estimation.system.resources import resource_path


def demo(*arguments):
    pytest.importorskip("rclpy", reason="the demo needs rclpy")
    command = [sys.executable, "-m", "stewart_estimation", "demo", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=400)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout), done.stderr


def test_the_demo_runs_on_cranks_that_report_nothing(tmp_path):
    # With the servos' lags unknown, the error would depend on which seconds of the motion a
    # slow start leaves to be scored.
    config = load_config(resource_path("config/desktop_servo_no_feedback.yaml"))
    true = vars(config.simulation.as_built)
    config = config.updated({f"legs.{key}": true[key] for key in true if key.startswith("servo_")})
    (path := tmp_path / "servos.yaml").write_text(format_config(config), encoding="utf-8")
    result, _ = demo("--duration", 3, "--config", path)
    assert result["samples"] > 400 and result["ukf"]["position"] < 3e-3  # a tenth of the crank


def test_the_live_demo_reaches_its_figures():
    result, progress = demo("--duration", 16)
    assert result["samples"] > 1400 and "of 16 s" in progress
    assert result["ukf"]["position"] < 16e-6
    assert result["ukf"]["velocity"] < result["gn"]["velocity"] / 100


def test_isolation_overrides_the_users_network_settings_and_restores_them(monkeypatch):
    monkeypatch.setenv("ROS_DOMAIN_ID", "7")
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "SUBNET")
    monkeypatch.setenv("ROS_STATIC_PEERS", "localhost")
    with isolated_domain() as first, isolated_domain() as second:
        assert len({7, first, second}) == 3
        assert os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
        assert "ROS_STATIC_PEERS" not in os.environ
    assert os.environ["ROS_DOMAIN_ID"] == "7"
