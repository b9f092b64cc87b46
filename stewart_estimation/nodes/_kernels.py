"""Compiled kernels for a node, which must never stall while samples arrive."""

import atexit
import os
import subprocess
import sys
from pathlib import Path

from stewart_estimation.estimation.methods.warm_up import warm_up
from stewart_estimation.nodes._processes import stop_with_parent
from stewart_estimation.numerics import compiler


def _in_background() -> None:
    stop_with_parent()
    os.nice(19)


def choose_kernels() -> str:
    """Load the compiled kernels if they are cached. Otherwise compile them for the next start.

    Call it before subscribing. It returns the value of `kernels` in the diagnostics.
    """
    compiler.allow(True)
    if not compiler.is_enabled():
        return "NumPy"
    if compiler.is_cached():
        warm_up()
        return "compiled" if compiler.is_enabled() else "NumPy"
    compiler.allow(False)
    child = subprocess.Popen(
        [sys.executable, "-m", "stewart_estimation", "compile"],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        cwd=Path(__file__).parents[2],
        preexec_fn=_in_background,
    )
    atexit.register(child.kill)  # what it has finished stays in the cache
    return "NumPy, until a restart after compiling"
