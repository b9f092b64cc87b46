"""Which file, sheet or variable is taken for which stream, and by which time."""

import datetime
import sys
import zipfile

import numpy as np
import pytest
from scipy.io import savemat

from stewart_estimation import LogError, load_config, read_log
from stewart_estimation.logs.tables import matlab, workbook
from stewart_estimation.system.resources import resource_path
from support.command_line import stewart
from support.tables import (
    IMU,
    IMU_CSV,
    LEG_NAMES,
    LEGS,
    LEGS_CSV,
    MS,
    POSE_CSV,
    POSES,
    T,
    assert_holds,
    read,
    rows,
)

ACCEL, GYRO, NAMES = IMU[:, :3], IMU[:, 3:], ",".join(LEG_NAMES)
OTHER_IMU = "t,ax,ay,az,gx,gy,gz\n" + rows(T, -IMU)


def phone(unit, values, times=T):
    return f'"Time (s)","X ({unit})","Y ({unit})","Z ({unit})"\n' + rows(times, values)


FOLDERS = {
    "any names": {"a.csv": IMU_CSV, "b.dat": LEGS_CSV},
    "swapped names": {"legs.csv": IMU_CSV, "imu.csv": LEGS_CSV},
    "the usual name outranks": {"legs.csv": LEGS_CSV, "imu.csv": IMU_CSV, "imu_old.csv": OTHER_IMU},
    "commands are no sensor": {
        "state.csv": LEGS_CSV,
        "legs_command.csv": f"t,{NAMES}\n" + rows(T, -LEGS),
        "a.csv": IMU_CSV,
    },
    "a phone's sensors": {
        "legs.csv": LEGS_CSV,
        "Accelerometer.csv": phone("m/s^2", ACCEL),
        "Linear Accelerometer.csv": phone("m/s^2", GYRO),
        "Gravity.csv": phone("m/s^2", GYRO),
        "Raw Data.csv": phone("rad/s", GYRO),
        "Magnetometer.csv": phone("µT", ACCEL),
    },
    "a depth camera's topics": {
        "legs.csv": LEGS_CSV,
        "accel_sample.csv": "t,ax,ay,az,gx,gy,gz\n" + rows(T, ACCEL, 0 * GYRO),
        "gyro_sample.csv": "t,ax,ay,az,gx,gy,gz\n" + rows(T, 0 * ACCEL, GYRO),
    },
    "a file a leg": {"imu.csv": IMU_CSV}
    | {f"{n}.csv": f"t,{name}\n" + rows(T, LEGS[:, n]) for n, name in enumerate(LEG_NAMES)},
    "numbered channels": {
        "imu.csv": IMU_CSV,
        "encoders.csv": "t,ch5,ch4,ch3,ch2,ch1,ch0\n" + rows(T, LEGS[:, ::-1]),
    },
}


@pytest.mark.parametrize("case", FOLDERS)
def test_streams_are_known_by_their_columns_and_every_other_file_is_named(tmp_path, case):
    others = {"notes.txt": "It was cold.\n", "photo.jpg": "", "empty.csv": ""}
    log, notes = read(tmp_path, FOLDERS[case] | others)
    assert_holds(log, "legs")
    assert_holds(log, "imu")
    for name in FOLDERS[case] | others:
        assert name in notes or name in ("legs.csv", "imu.csv")


def test_of_two_fitting_files_a_flag_must_choose(tmp_path):
    with pytest.raises(LogError, match=r"a\.csv and b\.csv could each be the imu.*--topic imu="):
        read(tmp_path, {"a.csv": OTHER_IMU, "b.csv": IMU_CSV})
    assert_holds(read(tmp_path, topics={"imu": "b.csv"})[0], "imu")
    with pytest.raises(LogError, match=r"--topic imu=c\.csv names no"):
        read(tmp_path, topics={"imu": "c.csv"})


def test_poses_that_could_be_commands_are_left_out_until_a_flag_says(tmp_path):
    log, notes = read(tmp_path, {"legs.csv": LEGS_CSV, "trajectory.csv": POSE_CSV})
    assert list(log.streams()) == ["legs"] and "--topic pose=trajectory.csv" in notes
    for stream in ("pose", "command"):
        log, _ = read(tmp_path, topics={stream: "trajectory.csv"})
        assert list(log.streams()) == ["legs", stream]


def test_an_accelerometer_without_a_gyroscope_is_a_warning(tmp_path):
    read(tmp_path, {"legs.csv": LEGS_CSV, "Accelerometer.csv": phone("m/s^2", ACCEL)})
    assert "warning: left out" in stewart("check", tmp_path).out


def test_sensors_at_two_rates_keep_their_own_stamps(tmp_path):
    slow = "".join(
        phone("m/s^2", ACCEL).splitlines(True)[:1] + rows(T, ACCEL).splitlines(True)[::3]
    )
    imu = read(tmp_path, {"a.csv": slow, "g.csv": phone("rad/s", GYRO)})[0].imu
    expected = IMU.copy()
    expected[np.arange(len(T)) % 3 > 0, :3] = np.nan
    np.testing.assert_array_equal(imu.values, expected)


def test_columns_of_unknown_names_are_found_in_whichever_file_has_them(tmp_path):
    read(tmp_path, {"legs.csv": LEGS_CSV, "a.csv": "t,U,V,W,P,Q,R\n" + rows(T, IMU)})
    for names in ("UVWPQR", "234567"):
        assert_holds(read(tmp_path, columns={"imu": list(names)})[0], "imu")


def test_each_stream_may_have_its_own_time_column_unit_and_factor(tmp_path):
    imu = "n,ticks,ax,ay,az,gx,gy,gz\n" + rows(MS + 7, MS * 10, IMU)
    read(tmp_path, {"legs.csv": LEGS_CSV, "imu.csv": imu}, topics={"imu": "none"})
    assert "--column STREAM.t=" in stewart("check", tmp_path, "--column", "t=2").refusal
    log, _ = read(tmp_path, columns={"imu.t": ["2"]}, units=[("imu.t", "1e-4"), ("t", "s")])
    assert_holds(log, "legs")
    assert_holds(log, "imu")


@pytest.mark.parametrize(
    ("title", "times", "unit"), [("t", MS * 10, "1e-4"), ("t [ms]", MS * 2, "1/2")]
)
def test_a_number_multiplies_the_time(tmp_path, title, times, unit):
    text = f"{title},{NAMES}\n" + rows(times, LEGS)
    assert_holds(read(tmp_path, {"legs.csv": text}, units=[("t", unit)])[0], "legs")


@pytest.mark.parametrize(
    ("legs", "imu", "offset", "start_ns"),
    [
        ("t", "t", 0.002, 2 * 10**6),
        ("legs_time", "t_imu", 0.002, 2 * 10**6),
        ("t", "imu_time", 0.002, 2 * 10**6),
        ("t", "imu_time", 5000, 0),
    ],
)
def test_a_sensors_own_time_is_taken_unless_it_is_on_another_clock(
    tmp_path, legs, imu, offset, start_ns
):
    text = f"{legs},{NAMES},{imu},ax,ay,az,gx,gy,gz\n" + rows(T, LEGS, T + offset, IMU)
    log, _ = read(tmp_path, {"run.csv": text})
    assert_holds(log, "legs")
    assert_holds(log, "imu", start_ns)


def test_a_cranks_legs_are_angles(srs, tmp_path):
    path, cranks = tmp_path / "run.csv", load_config(resource_path("config/desktop_servo.yaml"))
    path.write_text(f"t,{NAMES.replace(',', ' [deg],')} [deg]\n" + rows(T, np.degrees(LEGS)))
    assert_holds(read_log(path, cranks), "legs")
    with pytest.raises(LogError, match="the unit of 'leg_1"):
        read_log(path, srs)
    path.write_text(f"t,{NAMES}\n" + rows(T, LEGS / 4096))
    assert_holds(read(path, leg_kind="angle", units=[("legs", "4096")])[0], "legs")


def test_legs_that_report_nothing_are_their_commands(tmp_path):
    files = {"state.csv": f"t,{NAMES}\n" + rows(T, 0 * LEGS), "legs_command.csv": LEGS_CSV}
    assert_holds(read(tmp_path, files, legs_commanded=True)[0], "legs")


@pytest.fixture
def book():
    book = pytest.importorskip("openpyxl", reason='needs the "excel" extra').Workbook()
    book.active.append(["The rig, as it was on Monday"])
    noon = datetime.datetime(2024, 3, 9, 12)
    for title, names, values in (
        ("Drives", LEG_NAMES, LEGS),
        ("Run 2", IMU_CSV[2:19].split(","), IMU),
    ):
        sheet = book.create_sheet(title)
        for row in [["A title"], [], [None, "Time", *names, "remark"]]:
            sheet.append(row)
        for ms, row in zip(MS.tolist(), values.tolist(), strict=True):
            sheet.append([None, noon + datetime.timedelta(milliseconds=ms), *row])
    return book


def test_a_workbooks_sheets_are_known_by_their_columns(book, tmp_path):
    book.save(tmp_path / "a.xlsx")
    log, notes = read(tmp_path / "a.xlsx")
    for stream in ("legs", "imu"):
        assert_holds(log, stream, 1_709_985_600 * 10**9)
    assert "left out: " in notes and "sheet Sheet" in notes


def test_a_workbooks_refusals_name_the_place_or_the_cure(book, tmp_path, monkeypatch):
    book["Drives"]["D9"] = "#DIV/0!"
    book.save(path := tmp_path / "a.xlsx")
    with pytest.raises(LogError, match="sheet Drives, row 9, column 'leg_2'"):
        read(path)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/large.xml", bytes(workbook.LARGEST_REST))
    with pytest.raises(LogError, match="unpacks to more than"):
        read(path)
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(LogError, match="as a workbook"):
        read(path)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert '"excel" extra' in stewart("check", path).refusal


VARIABLES = {
    "matrices": {
        "t": T,
        "legs_mm": LEGS * 1e3,
        "accel": ACCEL,
        "gyro": GYRO,
        "fs": 100,
        "by": "me",
    },
    "rows": {"time": T, "legs": LEGS.T, "imu": IMU.T},
    "vectors": {"t": T, "imu": IMU} | dict(zip(LEG_NAMES, LEGS.T, strict=True)),
    "time first": {"legs": np.c_[T, LEGS], "imu": np.c_[T, IMU]},
    "structures": {
        "log": {
            "legs": {"time": T, "signals": {"values": LEGS}},
            "imu": {"t": T, "acc": ACCEL, "gyr": GYRO},
        }
    },
    "two lengths": {"t": T, "legs": LEGS, "imu": IMU, "t_pose": T[:20], "pose": POSES[:20]},
}


@pytest.mark.parametrize("case", VARIABLES)
def test_matlab_variables_are_known_by_name_and_shape(tmp_path, case):
    savemat(tmp_path / "a.mat", VARIABLES[case], do_compression=True)
    log, _ = read(tmp_path / "a.mat")
    assert_holds(log, "legs")
    assert_holds(log, "imu")
    assert len(log.pose or ()) == 20 * ("pose" in VARIABLES[case])


def test_a_matlab_files_refusals_name_the_cure(tmp_path, monkeypatch):
    savemat(
        path := tmp_path / "a.mat", {"t": T, "q": LEGS, "big": np.zeros(10**5)}, do_compression=True
    )
    with pytest.raises(LogError, match=r"--column.*'q\(1\)'"):
        read(path)
    log, notes = read(path, columns={"legs": [f"q({n})" for n in range(1, 7)]})
    assert_holds(log, "legs")
    assert "a.mat, big" in notes
    monkeypatch.setattr(matlab, "LARGEST", 10**5)
    with pytest.raises(LogError, match="unpacks to more than"):
        read(path)
    for content in (b"MATLAB 7.3 MAT-file".ljust(600), path.read_bytes()[:300]):
        path.write_bytes(content)
        with pytest.raises(LogError, match="'-v7'"):
            read(path)
