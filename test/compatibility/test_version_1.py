"""What the first release wrote still opens, and what was written against it still runs.

The files in `version_1` were made by commit 8e9f200. They never change.
"""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose, assert_array_equal

import stewart_estimation as se
from stewart_estimation.config.schema import declared_parameters
from stewart_estimation.system.resources import resource_path
from support import interface
from support.command_line import stewart

STORED = Path(__file__).with_name("version_1")
RELEASED = yaml.safe_load((STORED / "interface.yaml").read_text(encoding="utf-8"))


def dotted(tree, prefix=""):
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from dotted(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def test_a_calibrated_config_opens_whole():
    stored = yaml.safe_load((STORED / "calibrated.yaml").read_text())["/**"]["ros__parameters"]
    loaded = se.load_config(STORED / "calibrated.yaml").to_parameters()
    assert {key: loaded[key] for key, _ in dotted(stored)} == dict(dotted(stored))


@pytest.mark.parametrize("name", ["log", "bag.mcap"])
def test_a_recording_opens_whole(name):
    if name.endswith(".mcap"):
        pytest.importorskip("rosbags", reason='needs the "bags" extra')
    log = se.read_log(STORED / name)
    for stream in ("legs", "imu", "command", "truth"):
        table = np.loadtxt(STORED / "log" / f"{stream}.csv", delimiter=",", skiprows=1)
        series = getattr(log, stream)
        assert_array_equal(series.stamps_ns - log.legs.stamps_ns[0], np.round(table[:, 0] * 1e9))
        assert_allclose(series.values, table[:, 1:], atol=1e-9)


def test_an_estimate_keeps_its_columns_and_agrees_with_the_stored_one(tmp_path):
    config, out = STORED / "calibrated.yaml", tmp_path / "estimate.csv"
    assert stewart("estimate", STORED / "log", "--config", config, "--out", out).status == 0
    old, new = (np.genfromtxt(f, delimiter=",", names=True) for f in (STORED / "estimate.csv", out))
    assert new.dtype.names[: len(old.dtype.names)] == old.dtype.names
    assert_array_equal(new["t"], old["t"])
    for name in ("x", "y", "z", "vx", "vy", "vz"):
        assert (np.abs(new[name] - old[name]) < 4 * old[f"{name}_sd"])[30:].all(), name


def test_a_program_that_uses_every_public_name_runs():
    pytest.importorskip("cv2", reason='needs the "vision" extra')
    program = STORED / "program.py"
    assert all(f"se.{name}" in program.read_text() for name in RELEASED["python"])
    command = [sys.executable, program, resource_path("config/zuo.yaml")]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


def test_every_flag_and_parameter_is_still_taken():
    assert not set(RELEASED["flags"]) - interface.flags()
    assert not set(RELEASED["parameters"]) - dict(declared_parameters(se.Config)).keys()


def test_every_finding_code_and_diagnostic_key_is_still_in_the_source():
    assert not {*RELEASED["finding codes"], *RELEASED["diagnostic keys"]} - interface.texts()


def test_every_node_keeps_its_topics_services_and_diagnostic_keys(ros, tmp_path):
    seeing = se.load_config(resource_path("config/zuo.yaml"))
    wired = se.load_config(resource_path("config/hardware_serial.yaml"))
    unplugged = wired.updated({"hardware.serial.port": str(tmp_path / "absent")})
    for name in RELEASED["nodes"]:
        ros.start(name, unplugged if name == "hardware_bridge" else seeing)
    for name, released in RELEASED["nodes"].items():

        def has_keys(name=name, keys=frozenset(released["diagnostic keys"])):
            return any(keys <= {value.key for value in s.values} for s in ros.statuses(name))

        def has_topics(name=name, topics=frozenset(released["topics"])):
            return name in ros.node.get_node_names() and topics <= interface.topics(ros, name)

        ros.wait_for(has_keys, f"the diagnostic keys of {name}")
        ros.wait_for(has_topics, f"the topics of {name}")
