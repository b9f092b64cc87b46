"""CPU time and memory that reading a log takes, for each kind of file.

python benchmarks/log_formats.py [--seconds 60 300]
"""

import argparse
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import openpyxl
from scipy.io import savemat

from stewart_estimation import load_config, simulate
from stewart_estimation.logs.bag_writer import write_bag
from stewart_estimation.logs.csv_log import write_log
from stewart_estimation.logs.options import ReadOptions
from stewart_estimation.logs.reading import open_log
from stewart_estimation.model.log import STREAM_COLUMNS, Log, Series

EPOCH_NS = 1_700_000_000 * 10**9


def write_all(folder: Path, seconds: float) -> int:
    """The number of samples in each, a sample being the legs and the IMU of one stamp."""
    config = load_config()
    legs, imu = (simulate(config, "mp2", seconds).streams()[name] for name in ("legs", "imu"))
    write_log(folder / "csv", Log(legs, imu))
    write_bag(folder / "a.mcap", Log(legs, imu), config)
    rounded = (Series(s.stamps_ns + EPOCH_NS, s.values.round(9)) for s in (legs, imu))
    write_log(folder / "csv, calendar times and 9 decimals", Log(*rounded))
    savemat(folder / "a.mat", {"t": legs.seconds(), "legs": legs.values, "imu": imu.values})
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    sheet.append(["t", *STREAM_COLUMNS["legs"], *STREAM_COLUMNS["imu"]])
    for row in np.column_stack([legs.seconds(), legs.values, imu.values]).tolist():
        sheet.append(row)
    book.save(folder / "a.xlsx")
    return len(legs)


def measure(path: Path) -> tuple[float, float]:
    """CPU seconds, the least of three runs, and the peak of Python's memory in MB."""
    times = []
    for _ in range(3):
        start = time.process_time()
        open_log(path, ReadOptions()).close()
        times.append(time.process_time() - start)
    tracemalloc.start()
    open_log(path, ReadOptions()).close()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(times), peak / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", nargs="+", type=float, default=[60.0, 300.0])
    print(f"{'file':<36}{'samples':>8}{'µs a sample':>13}{'peak (MB)':>11}")
    for seconds in parser.parse_args().seconds:
        with tempfile.TemporaryDirectory() as folder:
            count = write_all(Path(folder), seconds)
            for path in sorted(Path(folder).iterdir()):
                cpu, peak = measure(path)
                print(f"{path.name:<36}{count:>8}{cpu / count * 1e6:>13.1f}{peak:>11.1f}")


if __name__ == "__main__":
    main()
