"""Reads the CSV file that `stewart estimate` wrote."""

from fractions import Fraction
from pathlib import Path

import numpy as np

from stewart_estimation.logs.bags import files as bag_files
from stewart_estimation.logs.options import ReadOptions
from stewart_estimation.logs.tables.delimited import TextFile
from stewart_estimation.logs.tables.heading import Ticks, key_of
from stewart_estimation.logs.tables.stamping import Stamper
from stewart_estimation.logs.tables.table import Origin
from stewart_estimation.logs.tables.text_table import TextTable
from stewart_estimation.model.errors import LogError
from stewart_estimation.model.estimate import (
    BASE_COLUMNS,
    BIAS_COLUMNS,
    COVARIANCE_COLUMNS,
    MOTION_COLUMNS,
)
from stewart_estimation.model.estimate_arrays import EstimateArrays


def read_estimate(path: str | Path) -> EstimateArrays:
    """Read the CSV file that `stewart estimate` wrote, at `path`.

    The file holds standard deviations but no correlations, so `covariance` is diagonal. It does
    not hold the findings of the run: `findings` has only notes about the file itself.
    """
    path = Path(path)
    if not path.is_file() or bag_files.is_bag(path):
        cause = "is not a CSV file" if path.exists() else "does not exist"
        raise LogError(f"{path} {cause}; give the file of stewart estimate LOG --out FILE.csv")
    table = TextTable(TextFile(path), Origin(path, path.stem, path.name), ReadOptions())
    found = {key_of(column.title): column for column in table.columns}
    biases = BIAS_COLUMNS if key_of(BIAS_COLUMNS[0]) in found else ()
    states = COVARIANCE_COLUMNS + biases
    deviations = [f"{name}_sd" for name in states]
    base = BASE_COLUMNS if key_of(BASE_COLUMNS[0]) in found else ()
    names = ["t", *MOTION_COLUMNS, *biases, *deviations, *base]
    if missing := [name for name in names if key_of(name) not in found]:
        raise LogError(
            f"{path} is not an estimate: it has no column {missing[0]}; for a recording of "
            "sensors, use read_log"
        )
    columns = {name: found[key_of(name)] for name in names}
    time = columns.pop("t")
    stamper, stamps, rows = Stamper((time,), Ticks(Fraction(1))), [], []
    for block in table.blocks([time], list(columns.values())):
        stamps.append(stamper.stamps(block, None))
        rows.append(np.column_stack([block.numbers(column) for column in columns.values()]))
    if not rows:
        raise LogError(f"{path} has a header but no estimates; run stewart estimate again")
    values = dict(zip(columns, np.concatenate(rows).T, strict=True))
    variances = np.column_stack([values[name] for name in deviations]) ** 2
    covariance = variances[:, :, None] * np.eye(len(states))
    return EstimateArrays(np.concatenate(stamps), values, covariance, table.findings)
