"""Each program's layout gives the samples that were put in, with no flag and with a note."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from stewart_estimation import LogError, read_log
from support.command_line import stewart
from support.tables import (
    ATTITUDES,
    COUNT,
    IMU,
    LEG_NAMES,
    LEGS,
    MS,
    POSES,
    POSITIONS,
    T,
    assert_holds,
    read,
    rows,
)

ACCEL, GYRO = IMU[:, :3], IMU[:, 3:]
NS, FRAMES = MS * 10**6, np.arange(COUNT)
EPOCH_NS = 1_710_000_246 * 10**9
NAMES, NINE = ",".join(LEG_NAMES), ",".join(["0.0"] * 9)


def twincat(times, names=LEG_NAMES, shared=False):
    def line(word, cells):
        return "\t".join([word, *cells] if shared else [c for x in cells for c in (word, x)]) + "\n"

    columns = [times, LEGS * 1e3] if shared else [c for leg in LEGS.T for c in (times, leg * 1e3)]
    return (
        "Name\tScope\nStarttime of export\t133293940795297500\tMittwoch, 24. Mai\t11:27:59.529\n\n"
        + line("Name", names)
        + line("SymbolName", [f"Axes.Axis {n}.ActPos" for n in range(1, 7)])
        + line("Unit", ["mm (Length)"] * 6)
        + "\n"
        + rows(*columns, between="\t").replace(".", ",")
        + "EOF\n"
    )


def labview(x_columns, segments=1):
    each = ["X_Value", "Untitled"]
    for n in range(1, 6):
        each += ["X_Value"] * (x_columns == "Multi") + [f"Untitled {n}"]
    between = "\t\t" if x_columns == "Multi" else "\t"
    header = (
        f"\t\nChannels\t6\nY_Unit_Label\t{between.join(['Meters'] * 6)}\nX0\t0.0E+0\n"
        "Delta_X\t0.010000\n***End_of_Header***\n" + "\t".join([*each, "Comment\n"])
    )
    columns = {"One": [T, LEGS], "No": ["", LEGS], "Multi": [c for leg in LEGS.T for c in (T, leg)]}
    parts = np.split(np.array(rows(*columns[x_columns], between="\t").splitlines(True)), segments)
    return (
        f"LabVIEW Measurement\t\nMulti_Headings\t{'Yes' if segments > 1 else 'No'}\n"
        f"X_Columns\t{x_columns}\n***End_of_Header***\t\n"
        + "".join(header + "".join(part) for part in parts)
    )


def xsens(above, counter, fine, imu=IMU, between="\t"):
    titles = "PacketCounter SampleTimeFine FreeAcc_X FreeAcc_Y FreeAcc_Z "
    titles += "Acc_X Acc_Y Acc_Z Gyr_X Gyr_Y Gyr_Z"
    return f"{above}{titles.replace(' ', between)}\n" + rows(
        counter, fine, ACCEL * 0, imu, between=between
    )


def witmotion(device, sign=1):
    times = np.array([f"2024-3-9 16:4:6:{ms}" for ms in MS])
    return rows(times, device, sign * ACCEL / 9.80665, np.degrees(GYRO), between="\t")


WITMOTION = "time\tDeviceName\tAccX(g)\tAccY(g)\tAccZ(g)\tAsX(°/s)\tAsY(°/s)\tAsZ(°/s)\n"


def motive(order, turns, times=T):
    body = ["X", "Y", "Z", "W"] if order == "Quaternion" else list(order)
    count = len(body) + 3
    return (
        f"Format Version,1.23,Take Name,a,Export Frame Rate,100.000000,Rotation Type,{order},"
        "Length Units,Millimeters,Coordinate Space,Global\n\n"
        f",Type{',Rigid Body' * count}{',Rigid Body Marker' * 3}\n"
        f",Name{',Top plate' * count}{',Top plate:Marker1' * 3}\n"
        f",ID{',1' * (count + 3)}\n,{',Rotation' * len(body)}{',Position' * 6}\n"
        f"Frame,Time (Seconds),{','.join(body)},X,Y,Z,X,Y,Z\n"
    ) + rows(FRAMES, times, turns, POSITIONS * 1e3, ACCEL)


def vicon(kind, titles, units, turns):
    return (
        f"Objects\n100\n,,Global Angle {kind}top:top,,,,,\nFrame,Sub Frame,{titles},TX,TY,TZ\n"
        f",,{units},mm,mm,mm\n" + rows(FRAMES + 1, "0", turns, POSITIONS * 1e3)
    )


def ros1(fields, *columns, stamps=NS):
    header = [
        "%time",
        *(f"field.{f}" for f in ["header.seq", "header.stamp", "header.frame_id", *fields]),
    ]
    return ",".join(header) + "\n" + rows(NS + 3_000_000 + FRAMES**2, FRAMES, stamps, "", *columns)


JOINT_FIELDS = [f"{field}{n}" for field in ("name", "position") for n in range(6)]
POSE_FIELDS = [f"pose.position.{a}" for a in "xyz"] + [f"pose.orientation.{a}" for a in "xyzw"]


def mixed(*texts):
    return "".join(
        line for lines in zip(*(t.splitlines(True) for t in texts), strict=True) for line in lines
    )


# A file's name, its text, the stream that it holds, and its first stamp.
LAYOUTS = {
    "TwinCAT": ("Export 1.csv", twincat(MS), "legs", 0),
    "TwinCAT with one time": ("a.csv", twincat(MS, shared=True), "legs", 0),
    "TwinCAT with like names": ("a.csv", twincat(MS, ["ActPos"] * 6), "legs", 0),
    "TwinCAT with full times": (
        "a.csv",
        twincat(116444736 * 10**9 + (EPOCH_NS + NS) // 100),
        "legs",
        EPOCH_NS,
    ),
    **{
        f"LabVIEW {x} in {count} segments": ("test.lvm", labview(x, count), "legs", 0)
        for x in ("One", "No", "Multi")
        for count in (1, 3)
    },
    **{
        f"Xsens MT that wraps at {end}": (
            "MT_01.txt",
            xsens("// MTi-300\n", FRAMES, (end - 1000 + MS * 10) % end),
            "imu",
            (end - 1000) * 10**5,
        )
        for end in (2**32, 864_000_000)
    },
    "Xsens MTw": (
        "a.txt",
        xsens("// Update Rate: 100.0Hz\n", (FRAMES + 65530) % 65536, ""),
        "imu",
        0,
    ),
    "Xsens DOT": (
        "a.csv",
        xsens("sep=,\nOutputRate:,60Hz\n", FRAMES, MS * 1000, np.c_[ACCEL, np.degrees(GYRO)], ","),
        "imu",
        0,
    ),
    "WitMotion": ("a.txt", WITMOTION + witmotion("WT901(e1:22)"), "imu", EPOCH_NS),
    "EuRoC": (
        "imu0/data.csv",
        "#timestamp [ns],w_RS_S_x,w_RS_S_y,w_RS_S_z,a_RS_S_x,a_RS_S_y,a_RS_S_z\n"
        + rows(NS, GYRO, ACCEL),
        "imu",
        0,
    ),
    "EuRoC truth": (
        "state_groundtruth_estimate0/data.csv",
        "#timestamp [ns], p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], q_RS_w [], q_RS_x [], "
        "q_RS_y [], q_RS_z [], b_w_RS_S_x, b_w_RS_S_y, b_w_RS_S_z\n"
        + rows(NS, POSES[:, [0, 1, 2, 6, 3, 4, 5]], GYRO),
        "truth",
        0,
    ),
    "Kalibr": (
        "imu0.csv",
        "timestamp,omega_x,omega_y,omega_z,alpha_x,alpha_y,alpha_z\n"
        + rows(EPOCH_NS + NS, GYRO, ACCEL),
        "imu",
        EPOCH_NS,
    ),
    "TUM": ("groundtruth.txt", "# from a bag\n" + rows(T, POSES, between=" "), "truth", 0),
    "TUM with a comment": (
        "pose.tum",
        rows(T, POSES, between=" ").replace("\n", "\n# lost\n", 1),
        "pose",
        0,
    ),
    "Vicon": (
        "Trial 2.csv",
        vicon("", "RX,RY,RZ", "rad,rad,rad", ATTITUDES.as_rotvec()),
        "pose",
        0,
    ),
    "Vicon with quaternions and markers": (
        "a.csv",
        vicon("(Quaternion) ", "RX,RY,RZ,RW", ",,,", POSES[:, 3:])
        + "\nTrajectories\n100\n"
        + rows(FRAMES, ACCEL),
        "pose",
        0,
    ),
    "OptiTrack": ("Take 2024.csv", motive("Quaternion", POSES[:, 3:]), "pose", 0),
    "OptiTrack with rounded times": (
        "a.csv",
        motive("Quaternion", POSES[:, 3:], T + 4e-4 * (FRAMES % 2)),
        "pose",
        0,
    ),
    **{
        f"OptiTrack {order}": ("a.csv", motive(order, ATTITUDES.as_euler(order, True)), "pose", 0)
        for order in ("XYZ", "YZX")
    },
    "rostopic": ("joint_states.csv", ros1(JOINT_FIELDS, NAMES, LEGS), "legs", 0),
    "rostopic commands": ("pose_command.csv", ros1(POSE_FIELDS, POSES), "command", 0),
    "ros2 topic": (
        "a.csv",
        "WARNING: topic does not appear to be published yet\n"
        + rows("0", NS, "imu", "0.0,0.0,0.0,1.0", NINE, GYRO, NINE, ACCEL, NINE).replace(
            "\n", "\nA message was lost!!!\n", 1
        ),
        "imu",
        0,
    ),
    "ros2 topic with two publishers and any order": (
        "a.csv",
        mixed(
            rows("0", NS, "", "door,1.0,,"),
            rows("0", NS, "", ",".join(LEG_NAMES[::-1]), LEGS[:, ::-1], ","),
        ),
        "legs",
        0,
    ),
    "ros2 topic poses": ("vision_pose.csv", rows("0", NS, "base_link", POSES, ""), "pose", 0),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_is_read_whatever_its_files_name_and_is_named_in_a_note(tmp_path, layout):
    name, text, stream, start_ns = LAYOUTS[layout]
    log, notes = read(tmp_path, {name: text})
    assert list(log.streams()) == [stream]
    assert_holds(log, stream, start_ns)
    assert layout.split()[0] in notes.partition(f"{name}: ")[2] and f"{stream} from" in notes


def test_twincat_channels_keep_their_own_times(tmp_path):
    lines = twincat(MS).splitlines(True)
    for row in range(COUNT):  # the last leg at half the rate, and so with half the rows
        cells = lines[-COUNT - 1 + row].split("\t")[:10]
        slow = [str(20 * row), str(LEGS[2 * row, 5] * 1e3).replace(".", ",")] if row < 15 else []
        lines[-COUNT - 1 + row] = "\t".join(cells + slow) + "\n"
    expected = LEGS.copy()
    expected[1::2, 5] = np.nan
    np.testing.assert_allclose(read(tmp_path, {"a.csv": "".join(lines)})[0].legs.values, expected)


def test_a_header_stamp_outranks_the_arrival_also_for_columns_chosen_by_flag(tmp_path):
    files = {"legs.csv": ros1(JOINT_FIELDS, "a,b,c,d,e,f", LEGS)}
    columns = {"legs": [f"field.position{n}" for n in range(6)]}
    assert_holds(read(tmp_path, files, columns=columns)[0], "legs")
    assert read(tmp_path, columns=columns, bag_time=True)[0].legs.stamps_ns[0] == 3_000_000


@pytest.mark.parametrize("cell", ["0", "n/a", "#DIV/0!"])
def test_an_odd_position_does_not_shift_the_other_joints(tmp_path, cell):
    text = rows("0", NS, "", NAMES, LEGS, LEGS, "").replace(str(LEGS[4, 0]), cell, 1)
    text += rows("1", NS, "", NAMES, "", LEGS, "")  # velocities alone
    if cell == "#DIV/0!":
        with pytest.raises(LogError, match="line 5"):
            read(tmp_path, {"a.csv": text})
    else:
        legs = read(tmp_path, {"a.csv": text})[0].legs
        np.testing.assert_array_equal(legs.values[:, 1:], LEGS[:, 1:])


def test_messages_that_were_never_stamped_need_their_arrival(tmp_path):
    with pytest.raises(LogError, match="--bag-time"):
        read(tmp_path, {"legs.csv": ros1(JOINT_FIELDS, NAMES, LEGS, stamps=NS * 0)})
    assert len(read(tmp_path, bag_time=True)[0].legs) == COUNT


def test_two_devices_in_one_file_are_not_mixed(tmp_path):
    text = WITMOTION + mixed(witmotion("left", -1), witmotion("right"))
    with pytest.raises(LogError, match=r"left and right .*--topic imu="):
        read(tmp_path, {"imu.txt": text})
    assert_holds(read(tmp_path, topics={"imu": "right"})[0], "imu", EPOCH_NS)


def test_angles_of_an_unknown_kind_are_refused(tmp_path):
    with pytest.raises(LogError, match="Helical or Quaternion"):
        read(tmp_path, {"pose.csv": vicon("(Euler) ", "RX,RY,RZ", "rad,rad,rad", GYRO)})


@given(
    st.sampled_from(sorted(LAYOUTS)),
    st.lists(
        st.tuples(st.integers(0, 500), st.integers(0, 60), st.text(',\t\n 0-e"', max_size=3)),
        max_size=3,
    ),
)
def test_a_damaged_layout_is_read_or_refused_but_never_crashes(tmp_path_factory, layout, edits):
    name, text, _, _ = LAYOUTS[layout]
    for start, length, insert in edits:
        text = text[:start] + insert + text[start + length :]
    folder = tmp_path_factory.mktemp("log")
    try:
        assert read(folder, {name: text})[0].streams()
    except LogError as error:
        assert str(folder) in str(error) or name in str(error)


EXPORTS = ["rostopic_echo", "ros2_topic_echo", "xsens", "twincat", "labview", "phyphox"]
EXPORTS += ["witmotion", "euroc", "vicon", "excel.xlsx", "matlab.mat"]


@pytest.mark.parametrize("name", EXPORTS)
def test_each_shared_export_gives_the_clean_logs_samples(shared_data, name):
    if name.endswith(".xlsx"):
        pytest.importorskip("openpyxl", reason='needs the "excel" extra')
    clean = read_log(shared_data / "exports" / "clean")
    log, notes = read(shared_data / "exports" / name)
    for stream, series in clean.streams().items():
        stamps = getattr(log, stream).stamps_ns - log.legs.stamps_ns[0]
        assert stamps.tolist() == series.stamps_ns.tolist()
        np.testing.assert_allclose(getattr(log, stream).values, series.values, rtol=0, atol=1e-8)
    assert ", timed by " in notes and "left out" not in notes


def test_the_shared_vicon_poses_are_where_the_legs_are(shared_data, tmp_path):
    folder, out = shared_data / "exports", tmp_path / "out.csv"
    words = "--config", folder / "machine.yaml", "--method", "gn", "--out", out
    assert stewart("estimate", folder / "vicon", *words).status == 0
    solved = np.loadtxt(out, delimiter=",", skiprows=1)[:, 1:8]
    np.testing.assert_allclose(read_log(folder / "vicon").pose.values, solved, atol=3e-4)


def test_an_xsens_counter_needs_its_rate_and_empty_cells_between_blanks_shift_nothing(tmp_path):
    header = "// Coordinate system: ENU\nPacketCounter SampleTimeFine Year "
    header += "Acc_X Acc_Y Acc_Z Gyr_X Gyr_Y Gyr_Z Roll Pitch Yaw\n"
    text = header + rows((FRAMES + 65530) % 65536, "", "", IMU, POSITIONS, between=" ")
    with pytest.raises(LogError, match=r"--unit imu\.t=1/RATE"):
        read(tmp_path, {"imu.txt": text})
    for end in ("\n", "  \n"):
        files = {"imu.txt": text.replace("\n", end)}
        assert_holds(read(tmp_path, files, units=[("imu.t", "1/100")])[0], "imu")


def test_real_xsens_exports_read_alike(shared_data):
    logs = {}
    for file in (shared_data / "xsens").glob("MT*"):
        with pytest.raises(LogError, match="does not state their rate"):
            read(file)
        logs[file.name] = imu = read(file, units=[("imu.t", "1/100")])[0].imu
        assert np.median(np.diff(imu.stamps_ns)) == 10**7
        assert np.nanmedian(np.linalg.norm(imu.values[:, :3], axis=1)) == pytest.approx(
            9.9, abs=0.5
        )
    first, *others = (imu for name, imu in logs.items() if "ROT_MAT" in name)
    assert len(others) == 2
    for imu in others:
        np.testing.assert_array_equal(imu.values, first.values)
        np.testing.assert_array_equal(imu.stamps_ns, first.stamps_ns)


@pytest.mark.parametrize("others", [{}, {"t": np.arange(100.0)}])
def test_a_matlab_matrix_with_too_many_columns_names_the_limit(tmp_path, others):
    savemat(tmp_path / "run.mat", {"data": np.ones((100, 70)), **others})
    for options in ({}, {"columns": {"legs": [f"data({n})" for n in range(1, 7)]}}):
        with pytest.raises(LogError, match="has 70 columns, and the limit is 64"):
            read(tmp_path / "run.mat", needs=("legs",), **options)
