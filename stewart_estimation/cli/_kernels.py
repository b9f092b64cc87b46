"""Uses numba for a log only if the log is long enough to repay loading or compiling it."""

from stewart_estimation.cli._common import tell
from stewart_estimation.numerics import compiler

# NumPy does this many steps in the time that numba takes to load its cache, and to compile.
_WORTH_LOADING, _WORTH_COMPILING = 4_000, 1_000_000


def use_compiled_kernels(may_compile: bool, steps: int = _WORTH_LOADING) -> None:
    """Choose between NumPy and numba for about `steps` steps of an estimator."""
    if steps < _WORTH_LOADING or not compiler.is_available():
        return
    if compiler.is_cached():
        compiler.allow(True)
    elif may_compile and steps >= _WORTH_COMPILING:
        compile_kernels()
    elif may_compile and steps >= 10 * _WORTH_LOADING:
        tell("note: after stewart compile, which takes a few minutes once, this runs far faster")


def compile_kernels() -> None:
    from stewart_estimation.estimation.methods.warm_up import warm_up

    compiler.allow(True)
    if compiler.is_enabled() and not compiler.is_cached():
        tell("compiling the estimators; this takes a few minutes, once after each installation")
        warm_up()
