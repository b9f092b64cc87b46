"""CSV as it is really saved gives what a clean file gives, or a message with the place."""

import csv
import io
from datetime import datetime, timedelta, timezone
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stewart_estimation import LogError, read_log
from stewart_estimation.logs.csv_log import rounded_rows, write_log
from stewart_estimation.logs.options import ReadOptions
from stewart_estimation.logs.reading import open_log
from stewart_estimation.logs.tables.delimited import LONGEST_LINE
from stewart_estimation.model.log import Log, Series

LEGS = [f"leg_{n}" for n in range(1, 7)]
IMU = ["ax", "ay", "az", "gx", "gy", "gz"]
HEADER = ["t", *LEGS, *IMU]
STAMPS = 1_700_000_000_123_456_789 + 10_000_000 * np.arange(30)
VALUES = np.round(
    np.random.default_rng(0).normal([2.7] * 6 + [0, 0, 9.8, 0, 0, 0], 0.1, (30, 12)), 7
)


def seconds(stamp):
    return f"{Decimal(int(stamp)).scaleb(-9):f}"


def table(header=HEADER, time=seconds, scale=1.0, form="{:.10f}", stamps=STAMPS):
    rows = zip(stamps, VALUES * scale, strict=True)
    return [list(header), *([time(stamp), *map(form.format, row)] for stamp, row in rows)]


def text(rows, delimiter=",", end="\n", **options):
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, lineterminator=end, **options).writerows(rows)
    return out.getvalue()


def with_commas(rows):
    return [[cell.replace(".", ",") for cell in row] for row in rows]


def iso(stamp, hours=0, zone="Z", form="%Y-%m-%dT%H:%M:%S"):
    moment = datetime.fromtimestamp(int(stamp) // 10**9, timezone.utc) + timedelta(hours=hours)
    return f"{moment.strftime(form)}.{stamp % 10**9:09d}{zone}"


def changed(line, column, cell):
    rows = table()
    rows[line - 1][column] = cell
    return text(rows)


@pytest.fixture
def read(tmp_path):
    def read_content(content, **options):
        path = tmp_path / "log.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with open_log(path, ReadOptions(**options)) as recording:
            read_content.notes = [finding.message for finding in recording.findings]
            return recording.load()

    return read_content


def assert_is_the_clean_log(log, stamps=STAMPS):
    assert log.legs.stamps_ns.tolist() == log.imu.stamps_ns.tolist() == stamps.tolist()
    values = np.hstack([log.legs.values, log.imu.values])
    np.testing.assert_allclose(values, VALUES[: len(stamps)], rtol=0, atol=1e-9)


CLEAN = text(table())
UNITS = ["t [s]", *(f"{leg} [µm]" for leg in LEGS), "ax (g)", "ay (m/s²)", "az [m s^-2]"]
UNITS += ["gx (deg/s)", "gy [°/s]", "gz_dps"]
TO_UNITS = np.array([1e6] * 6 + [1 / 9.80665, 1, 1] + [180 / np.pi] * 3)
IN_MM = np.array([1e3] * 6 + [1] * 6)
MM = ["t", *(f"{leg} [mm]" for leg in LEGS), *IMU]
FORMS = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    "windows code page": text(table(UNITS, scale=TO_UNITS)).encode("cp1252"),
    **{
        page: text(table([*HEADER[:-1], "gz (°/s)"], scale=[1] * 11 + [180 / np.pi])).encode(page)
        for page in ("cp932", "gbk", "cp949", "cp950", "cp850")
    },
    "cyrillic title": ("Испытание 3\n" + CLEAN).encode("cp1251"),
    "windows line ends": text(table(), end="\r\n"),
    "doubled line ends": text(table(), end="\r\r\n"),
    "old mac line ends": text(table(), end="\r"),
    "no last line end": CLEAN.rstrip(),
    "zeros after a power cut": CLEAN + "\0" * 500,
    "semicolons and decimal commas": text(with_commas(table()), ";"),
    "quoted decimal commas": text(with_commas(table())),
    "excel's separator line": "sep=;\n" + text(table(), ";"),
    "tabs": text(table(), "\t"),
    "excel's unicode text": text(with_commas(table()), "\t", "\r\n").encode("utf-16"),
    "numpy's savetxt": "# " + text(table(), " "),
    "blanks after commas": CLEAN.replace(",", ", "),
    "all quoted": text(table(), quoting=csv.QUOTE_ALL),
    "thousands separators": text(table(MM, scale=IN_MM, form="{:,.10f}")),
    "unicode minus": CLEAN.replace("-", "−"),
    "exponents": text(table(form="{:.10E}")),
    "title": "Test 4, time of day: noon, rig B\nrate,100,Hz\n\n" + CLEAN,
    "open quote in the title": 'rig,"19 inch\n' + CLEAN,
    "open quote above quoted names": '"Run 3\n' + text(table([f'"{name}"' for name in HEADER])),
    "numbers in the title": "offsets,0,0,0,0,0,0\n" + CLEAN,
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n" + "," * 12 + "\n"),
    "comments": CLEAN.replace("\n", "\n# all is well\n", 5),
    "footer": CLEAN + "\nEnd of data\n",
    "header repeated": text(table()[:10] + table()[:1] + table()[10:]),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "letter case": text(table([name.upper().replace("_", " ") for name in HEADER])),
    "column order": text([row[::-1] for row in table()]),
    "newest first": text(table()[:1] + table()[:0:-1]),
    "extra columns": text(
        [[str(i), *row, 'said "ok",\nthen left'] for i, row in enumerate(table())]
    ),
    "commanded legs too": text(
        [
            r + c[1:7]
            for r, c in zip(table(), table([f"cmd_{n}" for n in HEADER], scale=2), strict=True)
        ]
    ),
    "units in the header": text(table(UNITS, scale=TO_UNITS)),
    "a row of units": text(
        [HEADER, *table(["s", *["mm"] * 6, *["m/s^2"] * 3, *["-"] * 3], scale=IN_MM)]
    ),
    "usual other names": text(
        table(
            [
                "Timestamp",
                *(f"L{n}" for n in range(1, 7)),
                *(f"{s}_{a}" for s in ("acc", "gyro") for a in "xyz"),
            ]
        )
    ),
    "ns": text(table(time=str)),
    "ms": text(table(time=lambda stamp: f"{Decimal(int(stamp)).scaleb(-6):f}")),
    "stated ns": text(table(["time_ns", *HEADER[1:]], str)),
    "iso": text(table(time=iso)),
    "iso with a zone": text(table(time=lambda stamp: iso(stamp, -3.5, "-03:30"))),
    "iso with a blank": text(table(time=lambda stamp: iso(stamp, 0, "", "%Y-%m-%d %H:%M:%S"))),
    "basic iso": text(table(time=lambda stamp: iso(stamp, form="%Y%m%dT%H%M%S"))),
    "german dates": text(table(time=lambda s: iso(s, 0, "", "%d.%m.%Y %H:%M:%S")), ";"),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_files_numbers(read, form):
    assert_is_the_clean_log(read(FORMS[form]))


@pytest.mark.parametrize("per_second", [1, 10**3, 10**6, 10**9])
def test_an_imus_rate_gives_away_the_unit_of_a_time_that_starts_at_zero(read, per_second):
    stamps = STAMPS - STAMPS[0]
    log = read(text(table(time=lambda stamp: f"{stamp * per_second / 1e9:.2f}", stamps=stamps)))
    assert_is_the_clean_log(log, stamps)
    assert bool(read.notes) == (per_second > 1)


def test_without_an_imu_steps_of_ten_are_ambiguous_until_a_flag_says(read):
    stamps = STAMPS - STAMPS[0]
    content = text([row[:7] for row in table(time=lambda ns: str(ns // 10**6), stamps=stamps)])
    with pytest.raises(LogError, match=r"log\.csv.*--unit t="):
        read(content)
    assert read(content, units=[("t", "ms")]).legs.stamps_ns.tolist() == stamps.tolist()


@pytest.mark.parametrize(("form", "end"), [("%H:%M:%S", 86_400), ("%M:%S", 3600)])
def test_times_of_day_run_on_through_midnight_and_minutes_through_the_hour(read, form, end):
    stamps = end * 10**9 - 10**8 + STAMPS - STAMPS[0]
    content = text(table(time=lambda stamp: iso(stamp, 0, "", form), stamps=stamps))
    assert_is_the_clean_log(read(content), stamps)


@pytest.mark.parametrize("split_stamp", [False, True])
def test_plotjugglers_export_is_read_by_header_stamp(read, split_stamp):
    def stamp(topic):
        return [
            f"{topic}/header/stamp{p}" for p in (("/sec", "/nanosec") if split_stamp else ("",))
        ]

    def cells(ns):
        return list(divmod(int(ns), 10**9)) if split_stamp else [seconds(ns)]

    imu = [
        f"/imu/data_raw/{q}/{a}" for q in ("linear_acceleration", "angular_velocity") for a in "xyz"
    ]
    imu = [*stamp("/imu/data_raw"), *imu, "/imu/data_raw/orientation/x"]
    legs = [*stamp("/legs/state"), *(f"/legs/state/{leg}/position" for leg in LEGS)]
    others = [f"/legs/command/{leg}/position" for leg in LEGS] + ["/legs/state/leg_1/velocity"]
    rows = [["__time", *imu, *legs, *others]]
    for ns, row in zip(STAMPS, VALUES.tolist(), strict=True):
        rows.append([seconds(ns + 2_000_000), *cells(ns), *row[6:], 0, *[""] * (len(legs) + 7)])
        rows.append([seconds(ns + 3_000_000), *[""] * len(imu), *cells(ns), *row[:6], *[1] * 7])
    assert_is_the_clean_log(read(text(rows)))


@pytest.mark.parametrize("lost", [2, 3, 9, 12, 13, 14, 60, 175])
def test_a_last_line_cut_short_is_left_out_with_a_note(read, lost):
    assert_is_the_clean_log(read(CLEAN[:-lost]), STAMPS[:-1])
    assert "line 31" in read.notes[0]


def test_a_cut_that_takes_only_the_exponent_is_seen(read):
    content = text(table(scale=np.array([1] * 11 + [1e-4]), form="{:.10e}"))
    assert len(read(content[:-2]).imu) == 29


def test_flags_map_other_names_and_units(read):
    names = ["Zeit", *"ABCDEF", *"UVWPQR"]
    content = text(table(names, scale=np.array([1e4] * 5 + [-1e4] + [1] * 6)))
    with pytest.raises(LogError, match="'Zeit', 'A'"):
        read(content)
    columns = {
        "t": ["zeit"],
        "legs": list("ABCDEF"),
        "accel": list("UVW"),
        "gyro": ["11", "12", "13"],
    }
    assert_is_the_clean_log(
        read(content, columns=columns, units=[("legs", "1e-4"), ("leg_6", "-1")])
    )


def test_a_file_with_no_header_needs_a_flag(read):
    with pytest.raises(LogError, match=r"line 1: .*--no-header"):
        read(text(table()[1:]))
    assert_is_the_clean_log(read(text(table()[1:]), header=False))
    numbers = [str(n) for n in range(12, 0, -1)]
    columns = {"t": ["13"], "legs": numbers[:6], "imu": numbers[6:]}
    assert_is_the_clean_log(read(text([row[::-1] for row in table()[1:]]), columns=columns))


def test_legs_are_matched_by_the_configs_names(read):
    swapped = read(CLEAN, leg_names=("leg_2", "leg_1", *LEGS[2:])).legs.values
    assert np.array_equal(swapped, VALUES[:, [1, 0, 2, 3, 4, 5]])
    names = ("front_in", "front_m", "left a", "left b", "Süd", "6")
    assert_is_the_clean_log(read(text(table(["t", *names, *IMU])), leg_names=names))
    assert_is_the_clean_log(read(CLEAN, leg_names=tuple("ABCDEF")))


@pytest.mark.parametrize("cell", ["", " ", "NaN", "#N/A", "null", "inf"])
def test_a_missing_reading_is_nan(read, cell):
    assert np.argwhere(np.isnan(read(changed(5, 2, cell)).legs.values)).tolist() == [[3, 1]]


def test_poses_are_told_apart_by_their_prefix_and_may_be_angles(read):
    names = [f"cmd_{n}" for n in ("x [mm]", "y [mm]", "z [mm]", "roll [°]", "pitch [°]", "yaw [°]")]
    rows = [row + (names if i == 0 else [0, 0, 2400, 0, 0, 90]) for i, row in enumerate(table())]
    np.testing.assert_allclose(
        read(text(rows)).command.values[0], [0, 0, 2.4, 0, 0, 0.5**0.5, 0.5**0.5]
    )
    rows[0][13:] = [name[4:] for name in names]
    assert list(read(text(rows)).streams()) == ["legs", "imu"]
    assert "command_x" in read.notes[0]


RESET = [STAMPS[0] + 10**7 * n for n in [*range(300), *range(300)]]
REFUSALS = {
    "line 7, column 'leg_2': 'abc' is not a number": changed(7, 2, "abc"),
    "line 7, column 'leg_2': '2_7' is not a number": changed(7, 2, "2_7"),
    "line 7, column 'leg_2': '2,705' has a ','": changed(7, 2, "2,705"),
    "line 9: 'noon' is not a time": changed(9, 0, "noon"),
    "line 9: '#DIV/0!' is not a time": changed(9, 0, "#DIV/0!"),
    "line 9: '' is not a time": changed(9, 0, ""),
    "line 9, column 't': '1e30' is not a time": changed(9, 0, "1e30"),
    "line 2, column 't': '-' is not a time .* remove that line": changed(2, 0, "-"),
    "line 4: 5 cells under a header of 13": text(
        [r[:5] if i == 3 else r for i, r in enumerate(table())]
    ),
    "line 2: 26 cells .*semicolons": CLEAN.replace(".", ","),
    "line 1: there is no column leg_4": changed(1, 4, "other"),
    "line 1: there is no time column": changed(1, 0, "other"),
    "line 1: columns 2 and 5 are both": changed(1, 4, "LEG 1"),
    r"line 1: the unit of 'leg_4 \[counts\]'": changed(1, 4, "leg_4 [counts]"),
    r"line 1: the unit of 'gx \[mm\]'": changed(1, 10, "gx [mm]"),
    "line 2, column 't': .* not an ISO date": text(
        table(time=lambda s: iso(s, 0, "", "%m/%d/%Y %H:%M:%S"))
    ),
    "line 2: the comma in '2,705' could mark": "\t".join(HEADER[:7]) + "\n0" + "\t2,705" * 6 + "\n",
    "line 6: a quotation mark": CLEAN.replace(table()[5][3], '"2.7'),
    "line 302: the time steps back": text([HEADER, *([seconds(s), *VALUES[0]] for s in RESET)]),
    "line 2: longer than": ",".join(HEADER) + "\n" + "1" * (LONGEST_LINE + 1),
    "is empty": "",
    "has no samples": ",".join(HEADER) + "\n",
    "is a spreadsheet": b"PK\x03\x04" + bytes(100),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_a_refusal_names_the_file_the_line_and_the_cause(read, message):
    with pytest.raises(LogError, match=r"log\.csv,? " + message):
        read(REFUSALS[message])


@pytest.mark.parametrize("form", ["title", "blank rows", "extra columns", "no last line end"])
def test_where_the_chunks_of_a_file_end_does_not_matter(read, monkeypatch, form):
    monkeypatch.setattr("stewart_estimation.logs.tables.delimited._CHUNK", 7)
    assert_is_the_clean_log(read(FORMS[form]))
    assert_is_the_clean_log(read(FORMS[form].replace(table()[20][1], f'"{table()[20][1]}"')))
    with pytest.raises(LogError, match="line 25, column 'leg_1'"):
        read(changed(25, 1, "x").replace(table()[20][1], f'"{table()[20][1]}"'))


def test_a_folders_files_may_have_any_letter_case_and_a_form_each(tmp_path):
    (tmp_path / "Legs.CSV").write_text(text([row[:7] for row in with_commas(table())], ";"))
    (tmp_path / "imu.txt").write_text(text([row[:1] + row[7:] for row in table(time=str)], "\t"))
    assert_is_the_clean_log(read_log(tmp_path))


def test_a_long_shuffled_file_comes_out_in_order_whole_or_in_pieces(tmp_path):
    order = np.random.default_rng(1).permutation(10_000)
    write_log(tmp_path / "log", Log(legs=Series(order * 10**6, np.outer(order, np.ones(6)))))
    with open_log(tmp_path / "log", ReadOptions(units=[("t", "s")])) as recording:
        pieces = Series.join([piece.legs for piece in recording.pieces(["legs"])])
        assert (
            pieces.values[:, 0].tolist()
            == recording.load().legs.values[:, 0].tolist()
            == sorted(order)
        )


numbers = st.floats(allow_infinity=False)


@given(
    start=st.integers(-(10**18), 4 * 10**18),
    rows=st.lists(st.lists(numbers, min_size=6, max_size=6), min_size=1, max_size=6),
    delimiter=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    order=st.permutations(range(7)),
    title=st.sampled_from(["", "Prüfstand; Lauf 2, kalt"]),
)
def test_any_numbers_survive_any_dialect_to_the_last_bit(
    tmp_path_factory, start, rows, delimiter, encoding, end, order, title
):
    stamps = [start + 9_999_999 * n for n in range(len(rows))]
    cells = [
        ["t [s]", *LEGS],
        *([seconds(s), *map(repr, r)] for s, r in zip(stamps, rows, strict=True)),
    ]
    cells = [[row[i] for i in order] for row in (with_commas(cells) if delimiter == ";" else cells)]
    folder = tmp_path_factory.mktemp("log")
    (folder / "legs.csv").write_bytes((title + end + text(cells, delimiter, end)).encode(encoding))
    legs = read_log(folder).legs
    assert legs.stamps_ns.tolist() == stamps
    np.testing.assert_array_equal(legs.values, rows)


@given(
    st.lists(
        st.tuples(
            st.integers(0, 900),
            st.integers(0, 40),
            st.binary(max_size=4) | st.sampled_from([b'"', b",", b"\n", b"e99", b":"]),
        ),
        max_size=4,
    )
)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path_factory, edits):
    content = bytearray(CLEAN.encode())
    for start, length, insert in edits:
        content[start : start + length] = insert
    path = tmp_path_factory.mktemp("log") / "log.csv"
    path.write_bytes(content)
    try:
        assert read_log(path).streams()
    except LogError as error:
        assert "log.csv" in str(error)


@given(
    st.integers(-(2**62), 2**62),
    st.lists(st.floats(-1e4, 1e4) | st.floats(), min_size=1, max_size=5),
)
def test_estimates_are_written_with_exact_stamps_and_to_picometres(stamp, values):
    time, *cells = rounded_rows(Series(np.array([stamp]), np.array([values]))).decode().split(",")
    assert time == seconds(stamp)
    written = [float(cell.strip() or "nan") for cell in cells]
    np.testing.assert_allclose(written, values, rtol=1e-15, atol=6e-13)
