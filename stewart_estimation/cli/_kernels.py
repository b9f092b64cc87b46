"""numba, for the commands that run an estimator over a log."""

from stewart_estimation.cli._common import tell
from stewart_estimation.estimation.warm_up import is_cached, warm_up
from stewart_estimation.numerics import compiler


def use_compiled_kernels(may_compile: bool) -> None:
    """Use numba if it is installed, and its cache is filled or `may_compile`."""
    compiler.allow(True)
    if not compiler.is_enabled() or is_cached():
        return
    if may_compile:
        tell("compiling the estimators; this takes up to a minute, once after each installation")
        warm_up()
    else:
        compiler.allow(False)
