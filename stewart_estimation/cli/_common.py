"""Arguments and output that the subcommands share."""

import argparse
import json
import math
import sys
from collections.abc import Iterable
from typing import Any

from stewart_estimation.model.status import Finding


def add_common_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config", metavar="FILE", help="the machine (default: the shipped srs.yaml)"
    )
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def add_force_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--force", action="store_true", help="let an output replace a file that holds a recording"
    )


def finite(text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a finite number")


def positive(text: str) -> float:
    if (value := finite(text)) <= 0:
        raise argparse.ArgumentTypeError(f"{text} is not above zero")
    return value


def print_json(result: Any) -> None:
    print(json.dumps(result, allow_nan=False, default=lambda array: array.tolist()))


def print_result(arguments: argparse.Namespace, result: Any, text: str) -> None:
    if arguments.json:
        print_json(result)
    else:
        print(text)


def finding_objects(findings: Iterable[Finding]) -> list[dict[str, str]]:
    return [{"level": f.level.name.lower(), "code": f.code, "message": f.message} for f in findings]


def tell(message: str) -> None:
    """Progress and warnings go to standard error."""
    print(message, file=sys.stderr, flush=True)


def error_table(errors_by_method: dict[str, dict[str, float]]) -> str:
    units = {"position": (1e6, "µm"), "attitude": (1e6, "µrad"), "velocity": (1e3, "mm/s")}
    lines = [f"{'RMS error':<10}" + "".join(f"{name:>16}" for name in units)]
    for method, errors in errors_by_method.items():
        cells = [f"{errors[n] * k:.4g} {u}" if n in errors else "-" for n, (k, u) in units.items()]
        lines.append(f"{method:<10}" + "".join(f"{cell:>16}" for cell in cells))
    return "\n".join(lines)
