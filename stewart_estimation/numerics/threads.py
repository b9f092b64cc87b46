"""Must not import NumPy."""

import os


def use_one_blas_thread() -> None:
    """Call before NumPy loads. On matrices this small, more threads only spin."""
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
