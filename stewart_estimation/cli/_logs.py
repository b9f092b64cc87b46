"""The LOG argument, for every command that takes a recording."""

import argparse
from collections.abc import Iterable
from decimal import Decimal
from pathlib import Path

from stewart_estimation.cli._common import add_force_argument, tell
from stewart_estimation.cli._progress import Progress
from stewart_estimation.config.file import default_config_path
from stewart_estimation.config.machine import Config
from stewart_estimation.logs.options import ReadOptions
from stewart_estimation.logs.reading import input_files, open_log, refuse_as_output
from stewart_estimation.logs.reading.overwriting import refuse_recording
from stewart_estimation.logs.recording import Recording, raise_errors
from stewart_estimation.model.errors import StewartError
from stewart_estimation.model.log import Log
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics.arrays import NS_PER_S
from stewart_estimation.system.files import check_output, refuse_overwrite

LEVEL_WORDS = {Level.OK: "note", Level.WARN: "warning", Level.ERROR: "error"}


def add_log_arguments(parser: argparse.ArgumentParser, optional: bool = False) -> None:
    parser.add_argument(
        "log",
        metavar="LOG",
        nargs="?" if optional else None,
        help="a bag, a table (CSV, Excel or MATLAB), or a folder of tables",
    )
    if not optional:  # only `check` may go without a log, and it writes no file
        add_force_argument(parser)
    group = parser.add_argument_group("reading the log (a flag with = may be repeated)")
    for flag, form, kind, text in (
        (
            "--topic",
            "STREAM=TOPIC",
            _pair,
            "a topic, file or sheet (or none) for legs, imu, accel, gyro, base_imu, command, pose "
            "or truth",
        ),
        (
            "--column",
            "NAME=A,B,...",
            _pair,
            "by name or number, such as t=Zeit, imu.t=2 or legs=2,3,4,5,6,7",
        ),
        (
            "--unit",
            "NAME=UNIT",
            _pair,
            "such as t=ms, imu.t=1e-4, legs=mm, accel=g, gyro=deg/s or leg_3=-1",
        ),
        ("--shift", "STREAM=S", _shift, "add seconds to a stream's stamps"),
    ):
        group.add_argument(flag, action="append", default=[], type=kind, metavar=form, help=text)
    group.add_argument("--no-header", action="store_true", help="CSV columns in standard order")
    group.add_argument("--bag-time", action="store_true", help="times of arrival, not stamps")


def _pair(text: str) -> tuple[str, str]:
    name, _, value = text.partition("=")
    if not name or not value:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form NAME=VALUE")
    return name, value


def _shift(text: str) -> tuple[str, int]:
    stream, seconds = _pair(text)
    try:
        if abs(Decimal(seconds)) < 4 * 10**9:
            return stream, round(Decimal(seconds) * NS_PER_S)
    except ArithmeticError:
        pass
    raise argparse.ArgumentTypeError(f"{seconds!r} is not a number of seconds")


def open_recording(
    arguments: argparse.Namespace,
    config: Config,
    needs: Iterable[str] = (),
    skips: Iterable[str] = (),
    still_poses: bool = False,
) -> Recording:
    """A log without one of the streams in `needs` is refused; those in `skips` are not read.

    `still_poses` lets in a table of legs and poses that has no time.
    """
    options = ReadOptions.of(
        config,
        topics=dict(arguments.topic),
        columns={name: given.split(",") for name, given in arguments.column},
        units=arguments.unit,
        shifts_ns=dict(arguments.shift),
        header=not arguments.no_header,
        bag_time=arguments.bag_time,
        needs=tuple(needs),
        skips=tuple(skips),
        still_poses=still_poses,
    )
    with Progress("reading") as progress:
        return open_log(arguments.log, options, progress.share)


def load_log(
    arguments: argparse.Namespace,
    config: Config,
    needs: Iterable[str] = (),
    still_poses: bool = False,
) -> Log:
    """The whole log in memory."""
    with open_recording(arguments, config, needs, still_poses=still_poses) as recording:
        tell_findings(recording.findings)
        return recording.load()


def tell_findings(findings: Iterable[Finding]) -> None:
    """Print notes and warnings, and raise the errors as one."""
    findings = list(findings)
    for finding in findings:
        if finding.level < Level.ERROR:
            tell(f"{LEVEL_WORDS[finding.level]}: {finding.message}")
    raise_errors(findings)


def protect_inputs(
    arguments: argparse.Namespace, *outputs: str | Path | None, command: str = ""
) -> None:
    """Raise if an output would replace an input, another output or a recording, or join the log.

    `command` may replace a bag that it wrote itself.
    """
    inputs = [arguments.config or default_config_path(), *input_files(arguments.log)]
    named = [output for output in outputs if output]
    if len({Path(output).resolve() for output in named}) < len(named):
        raise StewartError(f"two outputs are both named {named[-1]}; give each its own name")
    for output in named:
        refuse_overwrite(output, inputs)
        refuse_as_output(output, arguments.log)
        check_output(output)
        if not arguments.force:
            refuse_recording(output, command)
