import numpy as np
import pytest
from numpy.testing import assert_allclose

from stewart_estimation import StewartError, read_log
from stewart_estimation.control.path import offset_between
from stewart_estimation.simulation.profiles import load_profile
from stewart_estimation.system.resources import resource_path
from support.command_line import stewart
from support.position_drives import CONFIG

HEIGHT = CONFIG.geometry.home_pose.position[2]
MACHINE = resource_path("config/hardware_serial.yaml")
WAYPOINTS = [
    [0, 0.05, 0, 0, 0, 0, 0],
    [1, 0.05, 0, 0, 0, 0, 0],
    [3, 0, 0.1, 0.05, 0, 0.1, 0],
    [4, 0, 0.1, 0.05, 0, 0.1, 0],
]


def table(folder, rows):
    """The rows' heights are from home."""
    path = folder / "poses.csv"
    rows = np.add(rows, [0, 0, 0, HEIGHT, 0, 0, 0])
    np.savetxt(path, rows, delimiter=",", header="t,x,y,z,roll,pitch,yaw", comments="")
    return str(path)


def test_samples_of_a_motion_give_back_its_velocity_and_acceleration(tmp_path):
    t, between = np.arange(0, 4, 0.02), np.arange(0.1, 3.9, 0.013)
    rows = np.column_stack([t + 100, np.outer(0.03 * np.sin(3 * t), [1, 0, 0, 0, 0, 1])])
    motion = load_profile(CONFIG, table(tmp_path, rows)).at(between)
    assert_allclose(motion.angular_velocity[:, 2], 0.09 * np.cos(3 * between), atol=1e-6)
    assert_allclose(motion.acceleration[:, 0], -0.27 * np.sin(3 * between), atol=1e-3)


def test_waypoints_are_approached_from_home_and_kept_without_ringing(tmp_path):
    profile = load_profile(CONFIG, table(tmp_path, WAYPOINTS), driven=True)
    times = np.arange(0.0013, 6, 0.01)
    before, motion, after = (profile.at(times + shift) for shift in (-1e-6, 0, 1e-6))
    shifts = motion.pose.position - [0, 0, HEIGHT]
    assert_allclose(shifts[[0, -1]], [[0, 0, 0], [0, 0.1, 0.05]], atol=1e-5)
    assert (shifts > -1e-9).all() and (shifts < np.add([0.05, 0.1, 0.05], 1e-9)).all()
    twist = np.hstack([motion.velocity, motion.angular_velocity])
    assert_allclose(offset_between(before.pose, after.pose) / 2e-6, twist, atol=1e-6)
    assert np.abs(np.diff(twist, axis=0)).max() < 0.05


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ([9, 0, 0, 0.3, 0, 0, 0], r"leg_\d.* out of stroke \d.*s after the first row, at x"),
        ([4.1, 0, 0, -0.05, 0, 0, 0], r"leg_\d would need .*max_leg_speed"),
        ([5, 0, 0, np.nan, 0, 0, 0], "5 s after the first is not complete"),
        ([4, 0, 0, 0, 0, 0, 0], "time does not increase 4 s"),
    ],
)
def test_a_table_is_checked_to_its_last_row(tmp_path, row, words):
    with pytest.raises(StewartError, match=words):
        load_profile(CONFIG, table(tmp_path, [*WAYPOINTS, row]))


def test_the_commands_simulate_and_check_a_table(tmp_path):
    path, out = table(tmp_path, WAYPOINTS), tmp_path / "log"
    assert stewart("simulate", "--config", MACHINE, "--profile", path, "--out", out).status == 0
    truth = read_log(out).truth
    assert truth.stamps_ns[-1] == 4e9
    assert_allclose(truth.values[-1, :3], [0, 0.1, HEIGHT + 0.05], atol=1e-8)
    for file in (path, out):
        result = stewart("workspace", "--config", MACHINE, "--profile", file, "--json").json
        assert result["duration"] == 4 and 0.03 < result["peak_leg_speed"] < 0.25
    assert "home is at z" in stewart("workspace", "--profile", path).refusal
    assert "mp1" in stewart("simulate", "--profile", "mp9", "--out", tmp_path / "x").refusal
