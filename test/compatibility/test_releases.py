"""What each release wrote still opens, and what was written against it still runs.

Commit 8e9f200 wrote the files in `version_1`, and 816e8eb those in `version_2`. They never change.
"""

import runpy
import sys
from operator import attrgetter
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
from support.interface import released

FIRST, SECOND = (Path(__file__).with_name(f"version_{number}") for number in (1, 2))
each_release = pytest.mark.parametrize("stored", [FIRST, SECOND], ids=lambda path: path.name)


def dotted(tree, prefix=""):
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from dotted(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


@pytest.mark.parametrize(
    "path", [FIRST / "calibrated.yaml", SECOND / "calibrated.yaml", SECOND / "cranks.yaml"]
)
def test_a_written_config_opens_whole(path):
    written = dict(dotted(yaml.safe_load(path.read_text())["/**"]["ros__parameters"]))
    loaded = se.load_config(path).to_parameters()
    assert {key: loaded[key] for key in written} == written


@each_release
def test_every_default_is_unchanged(stored):
    old = yaml.safe_load((stored / "defaults.yaml").read_text())
    circles = {"base_radius": 1.65, "base_spacing": 0.6}
    circles |= {"platform_radius": 1.6, "platform_spacing": 0.2}
    config = se.Config.from_parameters({f"geometry.{k}": v for k, v in circles.items()})
    defaults = config.to_parameters()
    if old.pop("legs.accuracy", None):  # now an allowance for the uncalibrated machine
        assert config.legs.accuracy.shape == (6,) and len(defaults["legs.accuracy"]) == 6
    assert {key: defaults.get(key) for key in old} == old
    for key, value in old.items():
        assert_array_equal(np.ravel(attrgetter(key)(config)), np.ravel(value), key)


@each_release
@pytest.mark.parametrize("name", ["log", "bag.mcap"])
def test_a_recording_opens_whole(stored, name):
    if name.endswith(".mcap"):
        pytest.importorskip("rosbags", reason='needs the "bags" extra')
    log = se.read_log(stored / name)
    for stream in ("legs", "imu", "command", "truth"):
        table = np.loadtxt(stored / "log" / f"{stream}.csv", delimiter=",", skiprows=1)
        series = getattr(log, stream)
        assert_array_equal(series.stamps_ns, np.round(table[:, 0] * 1e9))
        assert_allclose(series.values, table[:, 1:], atol=1e-9)


@each_release
def test_an_estimate_keeps_its_columns_and_agrees_with_the_stored_one(stored, tmp_path):
    config, out = stored / "calibrated.yaml", tmp_path / "estimate.csv"
    assert stewart("estimate", stored / "log", "--config", config, "--out", out).status == 0
    old, new = (np.genfromtxt(f, delimiter=",", names=True) for f in (stored / "estimate.csv", out))
    assert new.dtype.names[: len(old.dtype.names)] == old.dtype.names
    assert_array_equal(new["t"], old["t"])
    for name in ("x", "y", "z", "vx", "vy", "vz"):
        assert (np.abs(new[name] - old[name]) < 4 * old[f"{name}_sd"])[30:].all(), name


@each_release
def test_a_program_written_against_the_release_runs(stored, monkeypatch):
    if stored == FIRST:
        pytest.importorskip("cv2", reason='needs the "vision" extra')
        assert all(f"se.{n}" in (FIRST / "program.py").read_text() for n in released("python"))
    monkeypatch.setattr(sys, "argv", ["program.py", str(resource_path("config/zuo.yaml"))])
    runpy.run_path(str(stored / "program.py"), run_name="__main__")


def test_every_flag_and_parameter_is_still_taken():
    assert not released("flags") - interface.flags()
    assert not released("parameters") - dict(declared_parameters(se.Config)).keys()


def test_every_diagnostic_key_is_in_the_source_or_in_the_fusers_status(srs):
    fuser = se.UkfFuser(srs)
    list(fuser.run(se.simulate(srs.updated({"simulation.vision.tracker_rate": 20.0}), "rest", 0.5)))
    assert not released("diagnostic keys") - interface.texts() - fuser.status().values.keys()


def test_every_node_keeps_its_topics_services_and_diagnostic_keys(ros, tmp_path):
    nodes = yaml.safe_load((FIRST / "interface.yaml").read_text(encoding="utf-8"))["nodes"]
    seeing = se.load_config(resource_path("config/zuo.yaml"))
    wired = se.load_config(resource_path("config/hardware_serial.yaml"))
    unplugged = wired.updated({"hardware.serial.port": str(tmp_path / "absent")})
    for name in nodes:
        ros.start(name, unplugged if name == "hardware_bridge" else seeing)
    for name, node in nodes.items():

        def has_keys(name=name, keys=frozenset(node["diagnostic keys"])):
            return any(keys <= {value.key for value in s.values} for s in ros.statuses(name))

        def has_topics(name=name, topics=frozenset(node["topics"])):
            return name in ros.node.get_node_names() and topics <= interface.topics(ros, name)

        ros.wait_for(has_keys, f"the diagnostic keys of {name}")
        ros.wait_for(has_topics, f"the topics of {name}")
