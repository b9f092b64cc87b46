"""Nodes as child processes."""

import ctypes
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path


def stop_with_parent() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(1, signal.SIGTERM)  # PR_SET_PDEATHSIG


class NodeProcess:
    def __init__(self, name: str, ros_arguments: Sequence[str]) -> None:
        self.name = name
        self._output = tempfile.TemporaryFile()  # noqa: SIM115 - it lives as long as this object
        self.process = subprocess.Popen(
            [sys.executable, "-m", f"{__package__}.{name}", "--ros-args", *ros_arguments],
            stdin=subprocess.DEVNULL,
            stdout=self._output,
            stderr=subprocess.STDOUT,
            cwd=Path(__file__).parents[2],  # so that the child imports this same package
            start_new_session=True,
            preexec_fn=stop_with_parent,
        )

    def output(self) -> str:
        descriptor = self._output.fileno()
        return os.pread(descriptor, os.fstat(descriptor).st_size, 0).decode(errors="replace")


def stop_nodes(nodes: Sequence[NodeProcess], patience: float = 20.0) -> list[int]:
    """Send Ctrl-C to all, kill those that outlast `patience`, and give the exit statuses."""
    for node in nodes:
        node.process.send_signal(signal.SIGINT)
    for node in nodes:
        try:
            node.process.wait(patience)
        except subprocess.TimeoutExpired:
            node.process.kill()
    return [node.process.wait() for node in nodes]
