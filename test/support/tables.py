"""One short log, to be written in many layouts and compared with what is read back."""

import numpy as np
from scipy.spatial.transform import Rotation

from stewart_estimation.logs.options import ReadOptions
from stewart_estimation.logs.reading import open_log

_RANDOM = np.random.default_rng(3)
COUNT = 30
MS = 10 * np.arange(COUNT)
T = MS / 1000
LEGS = _RANDOM.normal(0.7, 0.05, (COUNT, 6)).round(7)
IMU = _RANDOM.normal([0, 0, 9.8, 0, 0, 0], 0.3, (COUNT, 6)).round(7)
POSITIONS = _RANDOM.normal([0, 0, 0.6], 0.02, (COUNT, 3)).round(7)
ATTITUDES = Rotation.from_rotvec(_RANDOM.normal(0, 0.4, (COUNT, 3)))
POSES = np.hstack([POSITIONS, ATTITUDES.as_quat()])
LEG_NAMES = [f"leg_{n}" for n in range(1, 7)]


def rows(*columns, between=","):
    """Each column is an array of one or several, or one text for every row."""
    parts = [[[c]] * COUNT if isinstance(c, str) else np.c_[c].tolist() for c in columns]
    cells = ([str(cell) for part in row for cell in part] for row in zip(*parts, strict=True))
    return "".join(between.join(row) + "\n" for row in cells)


LEGS_CSV = f"t,{','.join(LEG_NAMES)}\n" + rows(T, LEGS)
IMU_CSV = "t,ax,ay,az,gx,gy,gz\n" + rows(T, IMU)
POSE_CSV = "t,x,y,z,qx,qy,qz,qw\n" + rows(T, POSES)


def read(path, files=None, **options):
    """The log and its notes, after writing `files` into the folder."""
    for name, text in (files or {}).items():
        (path / name).parent.mkdir(exist_ok=True)
        (path / name).write_text(text, encoding="utf-8")
    with open_log(path, ReadOptions(**options)) as recording:
        return recording.load(), "\n".join(finding.message for finding in recording.findings)


def assert_holds(log, stream, start_ns=0):
    series = getattr(log, stream)
    assert (series.stamps_ns - start_ns).tolist() == (MS * 10**6).tolist()
    if stream in ("legs", "imu"):
        np.testing.assert_allclose(series.values, LEGS if stream == "legs" else IMU, atol=1e-12)
    else:
        np.testing.assert_allclose(series.values[:, :3], POSITIONS, atol=1e-12)
        assert (
            Rotation.from_quat(series.values[:, 3:7]) * ATTITUDES.inv()
        ).magnitude().max() < 1e-9
