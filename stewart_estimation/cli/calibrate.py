"""Calibrate from a log, and write a whole config that is ready to use."""

import argparse
import importlib
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    # Each kind is a module `_calibrate_KIND`, laid out as a command is.
    kinds = parser.add_subparsers(required=True, metavar="KIND")
    for path in sorted(Path(__file__).parent.glob("_calibrate_*.py")):
        module = importlib.import_module(f"{__package__}.{path.stem}")
        text = module.__doc__ or ""
        kind = kinds.add_parser(
            path.stem.rpartition("_")[2], help=text.splitlines()[0], description=text
        )
        module.add_arguments(kind)
        kind.set_defaults(run_kind=module.run)


def run(arguments: argparse.Namespace) -> int:
    return int(arguments.run_kind(arguments))
