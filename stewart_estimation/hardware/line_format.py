"""One kind of text line, read and written from its template, such as `L,{time},{leg_1}`."""

import functools
import operator
import re
from collections.abc import Collection, Mapping

from stewart_estimation.config.sections.hardware import LinesConfig
from stewart_estimation.model.errors import ConfigError
from stewart_estimation.model.log import STREAM_COLUMNS

LEGS, IMU = STREAM_COLUMNS["legs"], STREAM_COLUMNS["imu"]
IMU_COLUMNS = {"imu": IMU, "base_imu": tuple(f"base_{column}" for column in IMU)}  # by stream
_BOTH_IMUS = (*IMU, *IMU_COLUMNS["base_imu"])

_NUMBER = r"[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?|(?i:nan|inf))"
_PATTERNS = {"drive": "[1-6]", "id": r"\d{1,9}", "checksum": "[0-9A-Fa-f]{2}"}
_COLUMN = re.compile(r"\{(\w*)\}")


def _checksum(text: str) -> int:
    """NMEA's checksum: the XOR of the characters before it, without a leading $ and a closing *."""
    return functools.reduce(operator.xor, text.removeprefix("$").removesuffix("*").encode(), 0)


def _literal(text: str) -> str:
    """The pattern for the text between two columns.

    Devices pad their numbers, so extra blanks are allowed. A separator that is only a blank must be
    present.
    """
    if text.isspace():
        return r"\s+"
    return r"\s*".join(["", *map(re.escape, text.split()), ""]) if text else ""


def _decimals_of(column: str, value: float, leg_decimals: int) -> int:
    if column in (*LEGS, "leg"):
        return leg_decimals
    return 0 if column not in _BOTH_IMUS and float(value).is_integer() else 9


class LineFormat:
    def __init__(self, key: str, template: str, allowed: Collection[str]) -> None:
        """`key` names the template in errors."""
        self.template, self._key = template.strip(), key
        parts = _COLUMN.split(self.template)
        self._texts, self.columns = parts[0::2], parts[1::2]
        known = [*allowed, "checksum"]
        for index, column in enumerate(self.columns):
            if column not in known:
                raise self.error(f"has no column {{{column}}}; choose from {', '.join(known)}")
            if column != "_" and column in self.columns[:index]:
                raise self.error(f"has {{{column}}} twice")
            if index and not self._texts[index]:
                raise self.error(f"needs a separator before {{{column}}}")
        if not (self.template.isascii() and self.template.replace("\t", " ").isprintable()):
            raise self.error("must be one line of ASCII")
        pattern = _literal(self._texts[0])
        for column, text in zip(self.columns, self._texts[1:], strict=True):
            if column == "_":
                stops = "".join(t.strip()[:1] for t in self._texts[1:])
                pattern += rf"[^\s{re.escape(stops)}]*"
            else:
                pattern += f"(?P<{column}>{_PATTERNS.get(column, _NUMBER)})"
            pattern += _literal(text)
        self._pattern = re.compile(pattern, re.ASCII)

    def error(self, problem: str) -> ConfigError:
        return ConfigError(f'hardware.lines.{self._key} "{self.template}" {problem}')

    def has(self, *columns: str) -> bool:
        return all(column in self.columns for column in columns)

    def parse(self, line: str) -> dict[str, float] | None:
        """The columns of a stripped line. None if it does not match, or its checksum is wrong."""
        if (match := self._pattern.fullmatch(line)) is None:
            return None
        texts = match.groupdict()
        checksum = texts.pop("checksum", None)
        if checksum and int(checksum, 16) != _checksum(line[: match.start("checksum")]):
            return None
        columns = {name: float(text) for name, text in texts.items()}
        return columns if abs(columns.get("time", 0.0)) < 1e19 else None

    def write(self, columns: Mapping[str, float], decimals: int) -> str:
        line = self._texts[0]
        for name, text in zip(self.columns, self._texts[1:], strict=True):
            if name == "checksum":
                line += f"{_checksum(line):02X}"
            else:
                value = columns.get(name, 0.0)
                line += f"{value:.{_decimals_of(name, value, decimals)}f}"
            line += text
        return line


class LineFormats:
    """All the line formats of one device, checked against each other."""

    def __init__(self, lines: LinesConfig, needs_legs: bool = True) -> None:
        readable = (*LEGS, *_BOTH_IMUS, "time", "drive", "leg", "_")
        self.reports = [LineFormat("reports", template, readable) for template in lines.reports]
        self.command = self.sync_request = self.sync_reply = None
        for report in self.reports:
            self._check_report(report)
        for leg in LEGS if needs_legs else ():
            if not any(report.has(leg) or report.has("leg") for report in self.reports):
                raise ConfigError(
                    f"hardware.lines.reports lack {{{leg}}}, or {{drive}} and {{leg}}"
                )
        if lines.command:
            self.command = command = LineFormat("command", lines.command, (*LEGS, "drive", "leg"))
            if set(command.columns) - {"checksum"} not in (set(LEGS), {"drive", "leg"}):
                raise command.error("needs either {leg_1} to {leg_6}, or {drive} and {leg}")
        if lines.sync_request:
            self.sync_request = LineFormat("sync_request", lines.sync_request, ("drive", "id"))
            self.sync_reply = LineFormat(
                "sync_reply", lines.sync_reply, ("drive", "id", "time", "_")
            )
            self._check_exchange(self.sync_request, self.sync_reply)

    def _check_report(self, report: LineFormat) -> None:
        for columns in IMU_COLUMNS.values():
            if any(report.has(column) for column in columns) and not report.has(*columns):
                raise report.error("needs all six of the IMU's columns, or none")
        if report.has("leg") != report.has("drive"):
            raise report.error("needs {drive} and {leg} together")
        if not any(report.has(column) for column in (*LEGS, "leg", *_BOTH_IMUS)):
            raise report.error("holds no leg and no IMU; write its columns in braces")
        example = report.write({"drive": 1}, 0)
        if any(other is not report and other.parse(example) for other in self.reports):
            raise report.error("cannot be told from another report; give each its own prefix")

    def _check_exchange(self, request: LineFormat, reply: LineFormat) -> None:
        if not request.has("id"):
            raise request.error("needs {id}")
        if not reply.has("id", "time"):
            raise reply.error("needs {id} and {time}")
        timed = [report for report in self.reports if report.has("time")]
        if not any(report.has("drive") == reply.has("drive") for report in timed):
            raise reply.error("fits no report: one needs {time}, and {drive} if the reply has it")
        if request.has("drive") and not reply.has("drive"):
            raise reply.error("needs {drive}, as the request has it")
        if any(report.parse(reply.write({"drive": 1}, 0)) for report in self.reports):
            raise reply.error("cannot be told from a report; give it its own prefix")
