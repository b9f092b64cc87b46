"""The machine of the EBDK paper, and drives for it."""

from pathlib import Path

from stewart_estimation import load_config

ZENG_FILE = Path(__file__).resolve().parents[2] / "config" / "zeng.yaml"
ZENG = load_config(ZENG_FILE)
OWN_CLOCKS = {
    "clock_offset": [0.0011, 12.3456, 700.0093, 3.1416, 86400.0172, 55.5555],
    "clock_drift": [1e-4, -1e-4, 1e-4, -1e-4, 1e-4, -1e-4],
}


def with_drives(config, **values):
    return config.updated({f"simulation.drives.{key}": value for key, value in values.items()})
