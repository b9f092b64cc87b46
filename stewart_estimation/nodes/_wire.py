"""Reads and writes the most frequent messages directly in their serialised form.

rclpy builds a Python object for every part of a message, which takes as long as a compiled filter
step. In CDR, the fields follow a four-byte prefix in order, each aligned to its own size.
"""

import struct
import sys
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

from rclpy.serialization import deserialize_message, serialize_message

from stewart_estimation.estimation.inputs.imu_message import check_imu_message
from stewart_estimation.model.status import Finding
from stewart_estimation.numerics.arrays import NS_PER_S

_NATIVE = int(sys.byteorder == "little")  # the prefix's second byte
_PREFIX, _FRAME = 4, 12  # where the stamp and the frame_id begin
_STAMP, _COUNT = struct.Struct("=iI"), struct.Struct("=I")
_IMU = struct.Struct("=104x4d64x4d")  # rate and force, each with its covariance's first entry

Vector = list[float]
_Parsed = TypeVar("_Parsed")


class MalformedMessageError(Exception):
    """The bytes are not a message of the topic's type. For example, they were cut short."""


def _parser(parse: Callable[..., _Parsed]) -> Callable[..., _Parsed]:
    @wraps(parse)
    def checked(*arguments: Any) -> _Parsed:
        try:
            return parse(*arguments)
        except Exception as error:  # the middleware's class for this differs between releases
            raise MalformedMessageError from error

    return checked


message_in = _parser(deserialize_message)


@_parser
def native(data: bytes, message_type: type) -> bytes:
    """The message in this host's byte order, which the functions below need."""
    return data if data[1] == _NATIVE else serialize_message(message_in(data, message_type))


@_parser
def stamp_in(data: bytes) -> int:
    seconds, nanoseconds = _STAMP.unpack_from(data, _PREFIX)
    return int(seconds * NS_PER_S + nanoseconds)


@_parser
def joints_in(data: bytes) -> tuple[list[str], tuple[float, ...]]:
    """A JointState's names and positions."""
    at, names = _after_string(data, _FRAME), []
    (count,), at = _COUNT.unpack_from(data, at), at + 4
    for _ in range(count):
        (size,) = _COUNT.unpack_from(data, at)  # with the closing zero
        names.append(data[at + 4 : at + 3 + size].decode(errors="replace"))
        at += (size + 7) & -4
    (count,) = _COUNT.unpack_from(data, at)
    return names, struct.unpack_from(f"={count}d", data, _next_double(at + 4))


@_parser
def imu_in(data: bytes) -> tuple[Vector | None, Vector | None]:
    """An Imu's force and rate. None for a part that the sensor lacks, by its covariance of -1."""
    values = list(_IMU.unpack_from(data, _next_double(_after_string(data, _FRAME))))
    return None if values[7] == -1 else values[4:7], None if values[3] == -1 else values[:3]


@_parser
def imu_finding(data: bytes) -> Finding | None:
    """What is wrong with an Imu message's contents."""
    values = _IMU.unpack_from(data, _next_double(_after_string(data, _FRAME)))
    return check_imu_message(values[4:7] + values[:3], (values[7], values[3]))


class Packer:
    """Serialises messages like `example`: a header, further frame names, and then only float64s."""

    def __init__(self, example: Any, frames: int = 1) -> None:
        data, at = serialize_message(example), _FRAME
        for _ in range(frames):
            at = _after_string(data, at)
        self._prefix, self._frames = data[:_PREFIX], data[_FRAME : _next_double(at)]

    def pack(self, stamp_ns: int, numbers: bytes) -> bytes:
        """`numbers` are the bytes of float64s, in the order of the message's fields."""
        stamp = _STAMP.pack(*divmod(stamp_ns, NS_PER_S))
        return b"".join((self._prefix, stamp, self._frames, numbers))


def _after_string(data: bytes, at: int) -> int:
    return int(at + ((_COUNT.unpack_from(data, at)[0] + 7) & -4))


def _next_double(at: int) -> int:
    """The next offset at which a float64 can start. `at` must be a multiple of four.

    CDR counts alignment from the end of the prefix.
    """
    return at | _PREFIX
