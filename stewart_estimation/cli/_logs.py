"""The LOG argument, for every command that takes a recording."""

import argparse
from pathlib import Path

from stewart_estimation.logs.csv_log import read_log
from stewart_estimation.model.config import Config
from stewart_estimation.model.files import refuse_overwrite
from stewart_estimation.model.log import Log


def add_log_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", metavar="LOG", help="a folder of CSV files")


def load_log(arguments: argparse.Namespace, config: Config) -> Log:
    return read_log(arguments.log)


def protect_inputs(arguments: argparse.Namespace, *outputs: str | Path | None) -> None:
    """Raise if an output would replace the config or a part of the log."""
    for output in filter(None, outputs):
        refuse_overwrite(output, [arguments.config, *Path(arguments.log).glob("*.csv")])
