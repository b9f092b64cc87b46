"""Compile the estimators with numba now, so that nodes start with the fast code.

It takes up to a minute, once after each installation.
"""

import argparse

from stewart_estimation.cli._common import add_common_arguments, print_result, tell
from stewart_estimation.model import compiler
from stewart_estimation.model.errors import StewartError
from stewart_estimation.model.extras import require


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_common_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    from stewart_estimation.estimation.warm_up import is_cached, warm_up

    require("numba", "fast", "stewart compile")
    compiler.allow(True)
    if not compiler.is_enabled():
        raise StewartError("STEWART_NUMBA=0 turns numba off; unset it")
    if not is_cached():
        tell("compiling; this takes up to a minute")
    warm_up()
    folder = compiler.cache_folder()
    print_result(arguments, {"cache": str(folder)}, f"The compiled code is in {folder}")
    return 0
