"""benchmarks/long_logs.py measures the whole command; these hold the parts that could grow."""

import tracemalloc

import numpy as np

from stewart_estimation.analysis.checks import check_log
from stewart_estimation.analysis.digest import Digest
from stewart_estimation.analysis.replay import Replay
from stewart_estimation.estimation.estimator import Estimator
from stewart_estimation.estimation.methods import METHODS
from stewart_estimation.logs import stream
from stewart_estimation.logs.csv_log import estimate_writer
from stewart_estimation.logs.options import ReadOptions
from stewart_estimation.logs.reading import open_log
from stewart_estimation.logs.tables import delimited
from stewart_estimation.model.estimate import Estimate
from stewart_estimation.model.status import Status


class AtHome(Estimator):
    """Costs nothing, so that a log can be long."""

    def _restart(self):
        self._values = np.append(self.config.geometry.home, np.eye(1, 13)[0])
        self._covariance = np.eye(12)

    def _process(self, stamp_ns, samples):
        return Estimate(stamp_ns, self._values, self._covariance)

    def _status(self):
        return Status()


def peak_memory(config, folder, rows):
    path = folder / "log.csv"
    lines = (f"{row / 100}{',2.705' * 6}\n" for row in range(rows))
    path.write_text("t,leg_1,leg_2,leg_3,leg_4,leg_5,leg_6\n" + "".join(lines))
    tracemalloc.start()
    try:
        with open_log(path, ReadOptions()) as log, estimate_writer(folder / "out.csv") as write:
            assert check_log(config, log) == []
            digest = Digest(Replay(config, log, "gn"))
            for block in digest.replay.blocks():
                write(block)
                digest.add(block)
        assert digest.replay.count == rows
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_reading_checking_and_writing_a_longer_log_takes_no_more_memory(srs, tmp_path, monkeypatch):
    monkeypatch.setitem(METHODS, "gn", AtHome)
    monkeypatch.setattr(stream, "_IN_MEMORY", 1000)
    monkeypatch.setattr(delimited, "_CHUNK", 8192)
    monkeypatch.setattr(delimited, "_BLOCK_CELLS", 7000)
    short, long = (peak_memory(srs, tmp_path, rows) for rows in (6_000, 24_000))
    assert long - short < 18_000 * 8  # a row is 56 bytes
