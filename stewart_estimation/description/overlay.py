"""The markers that RViz draws on the machine: faulty legs, the covariance and the findings."""

import math
import re
import textwrap
import unicodedata
import xml.etree.ElementTree as ET
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.description.rviz import bounding_sphere
from stewart_estimation.description.urdf import format_urdf
from stewart_estimation.kinematics.inverse import pose_margin
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.pose import Pose
from stewart_estimation.model.status import Level
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array

Colour = tuple[float, float, float, float]
GREEN, AMBER, RED = (0.45, 0.9, 0.45, 1.0), (1.0, 0.7, 0.0, 1.0), (1.0, 0.2, 0.2, 1.0)
_TEXT_COLOURS = {Level.OK: GREEN, Level.WARN: AMBER, Level.ERROR: RED}
_POSITION_COLOUR, _ATTITUDE_COLOUR = (0.9, 0.3, 0.9, 0.6), (0.3, 0.9, 0.9, 0.6)

_NEAR_LIMIT = 0.05  # of the stroke; for a leg without one, of the machine's size
_SLEEVE = 1.25  # times a part's thickness, so that the colour covers the part
# These lengths are in platform sizes:
_USUAL_SEMI_AXIS, _LONGEST_SEMI_AXIS = 0.16, 0.35
_AXIS_LENGTH = 0.6
_LIFT = 0.2  # raises the ellipsoid out of the plate, and out of an IMU at its centre
# These lengths are in radii of the whole machine:
_TEXT_HEIGHT, _TEXT_ABOVE = 0.08, 1.45
_HISTORY = 300  # drawings (one minute) whose median is the usual uncertainty
_COLUMNS, _LINES = 64, 4


class Shape(NamedTuple):
    """One marker. `group` and its place in that group identify it from one drawing to the next."""

    group: str
    kind: str  # "cylinder", "sphere", "box" or "text"
    frame: str  # without the frame prefix
    pose: Pose
    size: Array  # the full extent along each axis
    colour: Colour
    text: str = ""


class Report(NamedTuple):
    """A node's latest status on /diagnostics."""

    node: str
    level: Level
    message: str
    values: dict[str, str]


class Overlay:
    def __init__(self, config: Config) -> None:
        self._geometry = config.geometry
        self._sleeves = _sleeves(config)
        self._magnifiers = _Magnifier(config.geometry.size), _Magnifier(config.geometry.size)

    def draw(
        self, reports: Sequence[Report], estimate: tuple[Pose, Array] | None, topic: str
    ) -> list[Shape]:
        """`estimate` is a pose with its 6 × 6 covariance, or None while `topic` has none."""
        names = self._geometry.leg_names
        problems = [report for report in reports if report.level > Level.OK]
        colours: dict[str, Colour] = {}
        shapes: list[Shape] = []
        caption: list[str] = []
        if estimate is None:
            problems.append(Report("", Level.WARN, f"no estimate on {topic}", {}))
        else:
            near = [names[leg] for leg in np.flatnonzero(_near_limit(self._geometry, estimate[0]))]
            if near:
                problems.append(Report("", Level.WARN, f"near a limit: {', '.join(near)}", {}))
            colours = dict.fromkeys(near, AMBER)
            shapes, caption = self._covariance(*estimate)
        colours |= {name: RED for name in names if any(_blames(r, name) for r in reports)}
        for name, colour in colours.items():
            shapes += [sleeve._replace(colour=colour) for sleeve in self._sleeves[name]]
        return [*shapes, self._text(problems, caption)]

    def _covariance(self, pose: Pose, covariance: Array) -> tuple[list[Shape], list[str]]:
        """An ellipsoid for the origin, and for each axis the disc that its tip may turn within."""
        if not (np.isfinite(covariance).all() and (np.diag(covariance) > 0).all()):
            return [], []
        # RViz carries the shapes along with the platform between drawings, so they are in its axes.
        turn = pose.matrix
        position, attitude = (turn.T @ covariance[k : k + 3, k : k + 3] @ turn for k in (0, 3))
        size, (for_position, for_attitude) = self._geometry.size, self._magnifiers
        origin = [(np.array([0.0, 0.0, _LIFT * size]), position)]
        levers = [(tip, rotation.skew(tip)) for tip in _AXIS_LENGTH * size * np.eye(3)]
        tips = [(tip, lever @ attitude @ lever.T) for tip, lever in levers]
        ellipsoid, position_factor = for_position.draw(origin, _POSITION_COLOUR)
        discs, attitude_factor = for_attitude.draw(tips, _ATTITUDE_COLOUR)
        millimetres = 1e3 * math.sqrt(np.trace(position))
        degrees = math.degrees(math.sqrt(np.trace(attitude)))
        figures = map(_two_digits, (millimetres, position_factor, degrees, attitude_factor))
        return ellipsoid + discs, ["sigma {} mm (x{}), {} deg (x{})".format(*figures)]

    def _text(self, problems: list[Report], caption: list[str]) -> Shape:
        """The text marker. It shows only the worst problem, since all would cover the view."""
        level, lines = Level.OK, ["OK"]
        if problems:
            worst = max(problems, key=lambda problem: problem.level)
            message = f"{worst.node}: {worst.message}" if worst.node else worst.message
            level, lines = worst.level, textwrap.wrap(_ascii(message), _COLUMNS, max_lines=_LINES)
            if others := len({problem.message for problem in problems}) - 1:
                lines.append(f"(and {others} more)")
        lines += caption
        centre, radius = bounding_sphere(self._geometry)
        above = Pose(centre + np.array([0.0, 0.0, _TEXT_ABOVE * radius]))
        size = _TEXT_HEIGHT * radius * np.array([0.4, 1.0, 1.0])  # x is the width of a space
        colour = _TEXT_COLOURS[level]
        return Shape("findings", "text", "base_link", above, size, colour, "\n".join(lines))


class _Magnifier:
    """Draws the usual uncertainty at a size that is easy to see, so that a rise stands out."""

    def __init__(self, size: float) -> None:
        self._usual, self._longest = _USUAL_SEMI_AXIS * size, _LONGEST_SEMI_AXIS * size
        self._stddevs: deque[float] = deque(maxlen=_HISTORY)
        self._factor = 0.0

    def draw(self, points: list[tuple[Array, Array]], colour: Colour) -> tuple[list[Shape], float]:
        """An ellipsoid for each point of platform and its covariance, and their magnification."""
        ellipsoids = [(point, *_principal_axes(covariance)) for point, covariance in points]
        factor = self._factor_for(max(stddevs.max() for _, stddevs, _ in ellipsoids))
        return [
            Shape("covariance", "sphere", "platform", Pose(at, axes), 2 * factor * stddevs, colour)
            for at, stddevs, axes in ellipsoids
        ], factor

    def _factor_for(self, stddev: float) -> float:
        self._stddevs.append(stddev)
        ideal = self._usual / float(np.median(self._stddevs))
        if not ideal / 3 <= self._factor <= ideal * 1.5:  # wider than a step, so it cannot flicker
            self._factor = _round_down(ideal)
        return min(self._factor, _round_down(self._longest / stddev))


def _round_down(value: float) -> float:
    """Round down to 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(value))
    return power * max((step for step in (2, 5) if step * power <= value), default=1)


def _two_digits(value: float) -> str:
    return np.format_float_positional(value, precision=2, fractional=False, trim="-")


def _ascii(text: str) -> str:
    """Replace the characters that RViz's font lacks."""
    for sign, word in {"µ": "u", "°": " deg", "×": "x", "±": "+-", "σ": "sigma"}.items():
        text = text.replace(sign, word)
    return unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()


def _principal_axes(covariance: Array) -> tuple[Array, Array]:
    """The standard deviations along the principal axes, and the axes' orientation."""
    variances, axes = np.linalg.eigh(covariance)
    axes[:, 0] *= np.sign(np.linalg.det(axes))
    # RViz refuses a marker with a zero scale, so a disc keeps a tenth of its width as thickness.
    stddevs = np.sqrt(np.maximum(variances, max(0.01 * variances[-1], 1e-30)))
    return stddevs, rotation.from_matrix(axes)


def _near_limit(geometry: Geometry, pose: Pose) -> Array:
    stroke = geometry.stroke[1] - geometry.stroke[0]
    scale = np.where(np.isfinite(stroke), stroke, geometry.size / geometry.metres_per_unit)
    return pose_margin(geometry, pose) < _NEAR_LIMIT * scale


def _blames(report: Report, leg: str) -> bool:
    """Whether the report marks this leg as unhealthy, or names it in a finding."""
    if report.values.get(f"{leg} health", "ok") != "ok":
        return True
    # A leg named "left" or "2" could match an ordinary word, so such a name counts only at the
    # start of a clause.
    start = r"(^|[;:,] )" if leg.isalpha() or leg.isdigit() else r"\b"
    named = re.search(rf"{start}{re.escape(leg)}\b", report.message)
    return report.level > Level.OK and named is not None


def _sleeves(config: Config) -> dict[str, list[Shape]]:
    """For each leg, markers that cover its parts in the URDF."""
    sleeves: dict[str, list[Shape]] = defaultdict(list)
    for link in ET.fromstring(format_urdf(config)).iter("link"):
        frame = link.attrib["name"]
        if legs := [name for name in config.geometry.leg_names if frame.startswith(f"{name}_")]:
            leg = max(legs, key=len)
            sleeves[leg] += [Shape(leg, k, frame, p, size, RED) for k, p, size in _parts(link)]
    return sleeves


def _parts(link: ET.Element) -> Iterator[tuple[str, Pose, Array]]:
    for origin, solid in zip(
        link.findall("visual/origin"), link.findall("visual/geometry/*"), strict=True
    ):
        numbers = {
            key: np.array(text.split(), float)
            for key, text in (origin.attrib | solid.attrib).items()
        }
        if solid.tag == "box":
            size = _SLEEVE * numbers["size"]
        else:
            width = 2 * _SLEEVE * numbers["radius"][0]
            size = np.array([width, width, numbers.get("length", [width])[0]])
        yield solid.tag, Pose.from_xyz_rpy([*numbers["xyz"], *numbers["rpy"]]), size
