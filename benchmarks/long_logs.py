"""What `stewart estimate` costs as a log grows: peak memory, and time for each further sample.

python benchmarks/long_logs.py [--minutes 5 60] [-- FLAGS FOR ESTIMATE]
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path


def measure(*words: object) -> tuple[float, float]:
    """CPU seconds and peak MB of one command."""
    command = [sys.executable, "-m", "stewart_estimation", *map(str, words)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as child:
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"failed: {' '.join(command)}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", nargs="+", type=float, default=[5.0, 60.0])
    parser.add_argument("flags", nargs="*")
    arguments = parser.parse_args()
    previous = None
    print("minutes  CPU (s)  peak (MB)  µs for each further pair of samples")
    for minutes in arguments.minutes:
        with tempfile.TemporaryDirectory() as folder:
            log = Path(folder) / "log"
            measure("simulate", "--out", log, "--duration", 60 * minutes)
            words = "estimate", log, "--out", Path(folder) / "out.csv", *arguments.flags
            if previous is None:
                measure(*words)  # compiles
            seconds, megabytes = measure(*words)
        pairs, further = minutes * 6000, ""
        if previous:
            further = f"{1e6 * (seconds - previous[1]) / (pairs - previous[0]):.1f}"
        print(f"{minutes:7g}  {seconds:7.1f}  {megabytes:9.0f}  {further}", flush=True)
        previous = pairs, seconds


if __name__ == "__main__":
    main()
