"""A table of legs and poses with no time, as a survey with a tracker gives it."""

import numpy as np
import pytest

from stewart_estimation import LogError
from stewart_estimation.logs.options import ReadOptions
from stewart_estimation.logs.reading import open_log
from support.command_line import stewart

TABLE = """L1,L2,L3,L4,L5,L6,x [mm],y [mm],z [mm],roll [deg],pitch [deg],yaw [deg]
1,2,3,4,5,6,0,0,700,0,0,0
2,3,4,5,6,7,,,,,,
3,4,5,6,7,8,10,0,700,0,0,180
"""


def test_each_row_pairs_its_legs_with_its_pose(tmp_path):
    (tmp_path / "survey.csv").write_text(TABLE)
    options = ReadOptions(units=[("legs", "1/10"), ("leg_6", "-1")], still_poses=True)
    with open_log(tmp_path / "survey.csv", options) as recording:
        log = recording.load()
    assert not recording.timed and [f.code for f in recording.findings] == ["still_poses"]
    assert log.pose.stamps_ns.tolist() == log.legs.stamps_ns[[0, 2]].tolist()
    np.testing.assert_allclose(log.legs.values[2], [0.3, 0.4, 0.5, 0.6, 0.7, -0.8])
    np.testing.assert_allclose(log.pose.values[1], [0.01, 0, 0.7, 0, 0, 1, 0], atol=1e-15)


def test_it_is_refused_where_time_matters(tmp_path):
    (tmp_path / "survey.csv").write_text(TABLE)
    refusal = stewart("estimate", tmp_path / "survey.csv", "--out", tmp_path / "out.csv").refusal
    assert "no time column" in refusal and "calibrate geometry" in refusal


def test_legs_alone_are_no_survey(tmp_path):
    (tmp_path / "legs.csv").write_text("L1,L2,L3,L4,L5,L6\n1,2,3,4,5,6\n")
    with pytest.raises(LogError, match="no time column"):
        open_log(tmp_path / "legs.csv", ReadOptions(still_poses=True))


def test_a_real_survey_is_read_as_its_author_saved_it(shared_data):
    path = shared_data / "jugglebot" / "60_calibration_poses.csv"
    turns = [14.18332, 14.19076, 14.08956, 14.18684, 14.26801, 14.24951]
    units = [("pose", "mm"), *((f"leg_{n + 1}", f"1/{k}") for n, k in enumerate(turns))]
    with open_log(path, ReadOptions(units=units, still_poses=True)) as recording:
        log = recording.load()
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    np.testing.assert_allclose(log.legs.values, table[:, :6] / turns)
    np.testing.assert_allclose(log.pose.values[:, :3], table[:, 6:9] / 1000)
