"""Builds scenarios that provoke findings: a spoiled log, and a command or an estimator to take it.

A scenario takes a scratch folder and gives the codes that it saw.
"""

import html
import json
from dataclasses import replace
from functools import cache
from unittest import mock

import numpy as np

import stewart_estimation as se
from stewart_estimation.config.file import format_config
from stewart_estimation.logs.csv_log import write_log
from stewart_estimation.model.log import Log, Series
from stewart_estimation.model.status import Finding
from support.command_line import stewart

SRS = se.load_config()
_MAKE_FINDING = Finding.__init__


@cache
def simulated(profile="multisine", seconds=8.0, config=SRS):
    log = se.simulate(config, profile, seconds, seed=1)
    return Log(legs=log.legs, imu=log.imu, command=log.command)


def moving(seconds=3.0):
    """The end of a run, when the motion has faded in."""
    streams = simulated().streams().items()
    return Log(**{name: s.select(s.seconds() >= 8.0 - seconds) for name, s in streams})


def changed(log, stream, change=None, stamps=None, rows=slice(None)):
    """`change(values, t)` and `stamps(stamps_ns)` give new ones; t counts from the first sample."""
    series = getattr(log, stream)
    values, stamps_ns = series.values, series.stamps_ns
    values = change(values, series.seconds(stamps_ns[0])[:, None]) if change else values
    new = Series(stamps(stamps_ns) if stamps else stamps_ns, values).select(rows)
    return replace(log, **{stream: new})


def leg(number, value=1.0):
    return np.where(np.arange(6) == number - 1, value, 0.0)


def noise(values, size):
    return values + np.random.default_rng(0).normal(size=values.shape) * size


def command(*words, log=None, keys=None, config=SRS, files=None, report=False):
    """A scenario that runs `stewart WORDS LOG --json`. `files` adds text to the log's files."""

    def run(folder):
        machine = folder / "machine.yaml"
        machine.write_text(format_config(config.updated(keys or {})), encoding="utf-8")
        arguments = [*words, "--config", machine, "--json"]
        if log:
            write_log(folder / "log", log())
            arguments.append(folder / "log")
        for name, text in (files or {}).items():
            with (folder / name).open("a", encoding="utf-8") as file:
                file.write(text)
        if words[0] in ("estimate", "calibrate"):
            arguments += ["--out", folder / ("out.csv" if words[0] == "estimate" else "out.yaml")]
        if report:
            arguments += ["--report", folder / "report.html"]
        with mock.patch.object(Finding, "__init__", autospec=True) as made:
            made.side_effect = _MAKE_FINDING
            result = stewart(*arguments)
        assert result.out, result.err
        output = json.loads(result.out)
        if "findings" in output and not report:
            return {finding["code"] for finding in output["findings"]}
        # Calibrations and reports show only the messages.
        shown = result.err + str(output)
        shown += html.unescape((folder / "report.html").read_text("utf-8")) if report else ""
        findings = [call.args[0] for call in made.call_args_list]
        return {finding.code for finding in findings if finding.message in shown}

    return run


def live(log, keys=None, kind=se.UkfFuser, config=SRS):
    """A scenario that watches an estimator's status while it takes the samples."""

    def run(folder):
        estimator, codes = kind(config.updated(keys or {})), set()
        for stamp_ns, stream, row in log().samples():
            if stream == "imu":
                halves = (None if np.isnan(half).all() else half for half in (row[:3], row[3:]))
                estimator.add_imu(stamp_ns, *halves)
            elif stream == "legs":
                estimator.add_legs(stamp_ns, row)
            else:
                getattr(estimator, f"add_{stream}")(stamp_ns, se.Pose(row[:3], row[3:]))
            if stamp_ns % 50_000_000 < 10_000_000:
                codes |= {finding.code for finding in estimator.status().findings}
        return codes

    return run


def check(stream, change=None, seconds=3.0, keys=None, **how):
    return command("check", log=lambda: changed(moving(seconds), stream, change, **how), keys=keys)


def standing(readings, keys=None):
    legs = Series(np.arange(30) * 10_000_000, np.broadcast_to(readings, (30, 6)))
    return command("check", log=lambda: Log(legs=legs), keys=keys)


def fused(stream, change=None, seconds=2.0, keys=None, kind=se.UkfFuser, **how):
    return live(lambda: changed(moving(seconds), stream, change, **how), keys, kind)


def with_poses(change, seconds=1.5):
    log = moving(seconds)
    return changed(replace(log, pose=log.command), "pose", change)
