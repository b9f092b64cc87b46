"""The real `ros2 launch`, where it is installed."""

import os
import shutil
import signal
import subprocess
from contextlib import contextmanager

import pytest


@contextmanager
def ros2_launch(folder, file, *arguments):
    """Give the path of its output; on leaving, press Ctrl-C and require a clean end."""
    pytest.importorskip("launch_ros", reason="launch tests need launch_ros, which has no wheel")
    if shutil.which("ros2") is None:
        pytest.skip("launch tests need the ros2 command")
    output = folder / "launch.txt"
    with output.open("w") as file_for_output:
        process = subprocess.Popen(
            ["ros2", "launch", "stewart_estimation", file, "rviz:=false", *arguments],
            stdin=subprocess.DEVNULL,
            stdout=file_for_output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
    try:
        yield output
    finally:
        os.killpg(process.pid, signal.SIGINT)
        process.wait(60)
    text = output.read_text()
    assert process.returncode == 0, text
    assert "Traceback" not in text and "process has died" not in text, text
