"""A few wrong stamps cost their own samples, and nothing else."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stewart_estimation.logs.recording import Recording
from stewart_estimation.logs.tables import cells
from stewart_estimation.model.log import Series
from support.tables import read

HEADER = "t,leg_1,leg_2,leg_3,leg_4,leg_5,leg_6\n"


def recorded(stamps_ms, stream="legs"):
    """Each row's values are its place in the input."""
    recording, width = Recording("a log"), 6 if stream == "legs" else 7
    values = np.outer(np.arange(len(stamps_ms)), np.ones(width))
    recording.new_part(stream, "row").append(Series(np.array(stamps_ms) * 10**6, values))
    recording.join_parts()
    with recording:
        pieces = [getattr(piece, stream) for piece in recording.pieces([stream])]
        assert len(Series.join(pieces)) == len(recording.streams[stream])
        return Series.join(pieces).values[:, 0].tolist(), recording.findings


@pytest.mark.parametrize("row", [0, 1, 150, 299])
@pytest.mark.parametrize("wrong", ["1700001000", "0", "9999999999", "18446744073709551615"])
def test_one_wrong_stamp_is_dropped_and_its_line_named(tmp_path, row, wrong):
    times = [wrong if n == row else f"{1_700_000_000 + n / 100:.2f}" for n in range(300)]
    text = HEADER + "".join(f"{time}{f',{n}' * 6}\n" for n, time in enumerate(times))
    log, notes = read(tmp_path, {"legs.csv": text})
    assert log.legs.values[:, 0].tolist() == [n for n in range(300) if n != row]
    assert f"legs.csv, line {row + 2}: " in notes


@pytest.mark.parametrize("rows", [[4095], [4096, 4097, 4098], [5, 8191, 8500]])
def test_it_does_not_matter_where_a_block_ends(rows):
    stamps = 10 * np.arange(9000)
    stamps[rows] += 5000
    assert recorded(stamps)[0] == [n for n in range(9000) if n not in rows]


@given(st.lists(st.sampled_from([0, 1, 10, 3000, 100_000]), min_size=1, max_size=40))
def test_commands_in_order_are_all_kept_whatever_their_gaps(steps):
    assert recorded(np.cumsum(steps), "command") == (list(range(len(steps))), [])


def test_a_gap_loses_no_sample():
    assert recorded([*range(0, 500, 10), *range(90_000, 90_500, 10)]) == (list(range(100)), [])


@pytest.mark.parametrize("at", [100, 4090])
@pytest.mark.parametrize("back", [103, 100, 900])
def test_a_clock_that_is_set_back_a_little_keeps_its_rows_as_recorded(at, back):
    stamps = 10 * np.arange(5000)
    stamps[at:] -= back
    assert recorded(stamps) == (list(range(5000)), [])


def test_a_late_burst_is_put_in_its_place():
    order = [*range(50), *range(55, 60), *range(50, 55), *range(60, 100)]
    assert recorded(10 * np.array(order))[0] == np.argsort(order).tolist()


@given(st.lists(st.integers(10**18, 4 * 10**18), min_size=1), st.sampled_from([0, 3, 6, 9]))
def test_calendar_times_lose_no_digit_in_any_unit(stamps, digits):
    text = [f"{Decimal(stamp).scaleb(-digits).normalize():f}" for stamp in stamps]
    assert cells.stamps(text, ".", Fraction(10**digits)).tolist() == stamps
