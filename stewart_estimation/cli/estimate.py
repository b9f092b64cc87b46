"""Estimate the platform's motion from a log."""

import argparse
from pathlib import Path

from stewart_estimation.cli._common import add_common_arguments, print_result, tell
from stewart_estimation.estimation.methods import METHODS
from stewart_estimation.logs.csv_log import read_log, write_table
from stewart_estimation.model.config_file import load_config
from stewart_estimation.model.errors import LogError
from stewart_estimation.model.estimate import estimate_columns, tabulate
from stewart_estimation.model.files import refuse_overwrite, staged


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", metavar="LOG")
    parser.add_argument("--out", required=True, metavar="FILE.csv")
    parser.add_argument("--method", choices=METHODS, default="ukf", help="default: ukf")
    add_common_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    config, log = load_config(arguments.config), read_log(arguments.log)
    refuse_overwrite(arguments.out, [arguments.config, *Path(arguments.log).glob("*.csv")])
    estimator = METHODS[arguments.method](config)
    table = tabulate(estimator.run(log))
    messages = [finding.message for finding in estimator.status().findings]
    if not len(table):
        raise LogError("; ".join(messages) or f"{arguments.log} has no leg readings")
    for message in messages:
        tell(f"warning: {message}")
    with staged(arguments.out) as path:
        write_table(path, estimate_columns(table.values.shape[1]), table)
    text = f"Wrote {len(table)} estimates to {arguments.out}"
    print_result(arguments, {"out": arguments.out, "samples": len(table)}, text)
    return 0
