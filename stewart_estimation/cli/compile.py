"""Compile the estimators with numba now, so that nodes start with the fast code.

It takes a few minutes, once after each installation.
"""

import argparse

from stewart_estimation.cli._common import add_common_arguments, print_result
from stewart_estimation.cli._kernels import compile_kernels
from stewart_estimation.model.errors import StewartError
from stewart_estimation.numerics import compiler
from stewart_estimation.system.extras import require


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_common_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    require("numba", "fast", "stewart compile")
    compile_kernels()
    folder = compiler.cache_folder()
    if not compiler.is_enabled():
        raise StewartError(
            f"nothing was compiled; unset STEWART_NUMBA, or let it write to {folder}"
        )
    print_result(arguments, {"cache": str(folder)}, f"The compiled code is in {folder}")
    return 0
