"""The ROS 2 nodes. Each public module is one node. Nothing outside this package imports ROS."""

import importlib.util
import os
import signal
import sys
import time

from stewart_estimation.numerics.threads import use_one_blas_thread

STARTED_AT = time.monotonic()  # before the slow imports


def _started_as_node() -> bool:
    if sys.argv[0] == "-m":
        return any(word.startswith(f"{__name__}.") for word in sys.orig_argv)
    program = os.path.basename(sys.argv[0])
    return os.path.isfile(os.path.join(os.path.dirname(__file__), f"{program}.py"))


# This must precede the node's own imports, which are slow, and which load NumPy and rclpy.
use_one_blas_thread()
if _started_as_node():
    signal.signal(signal.SIGINT, lambda *_: os._exit(0))
    if importlib.util.find_spec("rclpy") is None:
        sys.exit('The nodes need rclpy: source a ROS 2 installation, or install the "ros" extra.')
