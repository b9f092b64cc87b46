"""`calibrate_machine` in another process, so that a node neither stalls nor grows."""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from stewart_estimation.config.machine import Config
from stewart_estimation.model.errors import StewartError
from stewart_estimation.model.log import Log

if TYPE_CHECKING:
    from stewart_estimation.calibration.machine.result import MachineCalibration

_NICENESS = 10  # the estimators then get nine tenths of a core that they share with the fit


class BackgroundFit:
    """Starts at once. `in_child` is called in the new process before the fit starts."""

    def __init__(self, config: Config, log: Log, in_child: Callable[[], None] | None) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="stewart_fit_")
        self._folder = folder = Path(self._scratch.name)
        (folder / "task").write_bytes(pickle.dumps((config, log)))

        def prepare() -> None:
            os.nice(_NICENESS)
            if in_child:
                in_child()

        with (folder / "output").open("wb") as output:
            self._process = subprocess.Popen(
                [sys.executable, "-m", __name__, str(folder)],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                cwd=Path(__file__).parents[3],  # so that the child imports this same package
                start_new_session=True,
                preexec_fn=prepare,
            )

    @property
    def is_done(self) -> bool:
        return self._process.poll() is not None

    @property
    def step(self) -> str:
        """The last line that the process has printed."""
        lines = (self._folder / "output").read_text("utf-8", errors="replace").splitlines()
        return lines[-1] if lines else "starting"

    def result(self) -> "MachineCalibration":
        """Once it `is_done`. Raises StewartError if the fit refused the log or did not finish."""
        if status := self._process.returncode:
            cause = f"signal {-status}; it needs 600 MB of memory" if status < 0 else self.step
            raise StewartError(f"the fit's process ended early: {cause}")
        outcome: MachineCalibration | str = pickle.loads((self._folder / "result").read_bytes())
        if isinstance(outcome, str):
            raise StewartError(outcome)
        return outcome

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._scratch.cleanup()


def _fit(folder: Path) -> None:
    from stewart_estimation.calibration.machine.calibrate import calibrate_machine

    config, log = pickle.loads((folder / "task").read_bytes())
    outcome: MachineCalibration | str
    try:
        outcome = calibrate_machine(config, log, lambda step: print(step, flush=True))
    except StewartError as error:
        outcome = str(error)
    (folder / "result").write_bytes(pickle.dumps(outcome))


if __name__ == "__main__":
    _fit(Path(sys.argv[1]))
