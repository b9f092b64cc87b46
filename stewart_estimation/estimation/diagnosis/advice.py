"""Turns the explanations that fit the data into findings for the user."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics.arrays import ArrayLike

_LISTED = 6  # explanations in one message
_MOVE_A_LEG = "move one leg by a measured amount, and see which reading changes, and by how much"
_TURN_THE_IMU = (
    "point each of the IMU's axes up in turn: it must read +9.8 m/s², and a positive rate "
    "when turned counter-clockwise"
)
# By code: the kind of mistake in a few words, and the physical test that shows it.
_KINDS = {
    "leg_units": ("another unit of the legs", _MOVE_A_LEG),
    "leg_offset": ("another zero of the legs", "measure one leg, and compare with its reading"),
    "home_side": ("a hanging platform", "look at which side of its base the platform is on"),
    "crank_heading": ("cranks that point another way", "look at where the level cranks point"),
    "legs_swapped": ("the legs in another order", _MOVE_A_LEG),
    "legs_reversed": ("reversed legs", _MOVE_A_LEG),
    "accelerometer_units": ("another scale of the accelerometer", _TURN_THE_IMU),
    "gyroscope_units": ("another scale of the gyroscope", "integrate a quarter turn of the IMU"),
    "imu_sign": ("mirrored axes of the IMU", _TURN_THE_IMU),
    "imu_mounting": ("a turned IMU", "compare the axes marked on the IMU with the platform's"),
    "imu_position": ("the IMU in another place", "measure where the IMU sits"),
    "imu_clock": ("an offset between the clocks", "record one sudden move, and compare its stamps"),
    "gravity": ("gravity in another direction", "put a spirit level on the base"),
}


@dataclass(frozen=True)
class Mistake:
    code: str
    cause: str
    remedy: str
    level: Level = Level.ERROR
    count: float = 1  # how many separate errors it takes; less if the config only guesses
    is_catch_all: bool = False  # it fits most data, so a more specific mistake is preferred

    @property
    def is_of_legs(self) -> bool:
        return self.code.startswith(("leg", "home", "crank"))


# Mistakes that together account for the data.
Explanation = tuple[Mistake, ...]


def complexity(mistakes: Explanation) -> float:
    """How many errors this takes. A guessed setting counts as half, unless it comes with others."""
    least = 1 if len(mistakes) > 1 else 0
    return sum(max(mistake.count, least) + 0.5 * mistake.is_catch_all for mistake in mistakes)


def config_line(key: str, values: ArrayLike, decimals: int = 6) -> str:
    """`key: value` for a parameter file; six equal numbers are written as one."""
    numbers = [repr(round(float(value), decimals) + 0.0) for value in np.ravel(values)]
    if len(numbers) in (1, 6) and len(set(numbers)) == 1 and key != "geometry.home":
        return f"{key}: {numbers[0]}"
    return f"{key}: [{', '.join(numbers)}]"


def advise(explanations: Sequence[Explanation], caveat: str = "") -> list[Finding]:
    """Advise the simplest explanation. If several are equally simple, list them with a test.

    An explanation with one more mistake is mentioned too, if it would give other poses.
    """
    least = min(map(complexity, explanations))
    simplest = list(dict.fromkeys(e for e in explanations if complexity(e) == least))
    alternatives = [e for e in explanations if least < complexity(e) <= least + 1]
    alternatives = [
        e for e in alternatives if not any(_adds_nothing(e, other) for other in simplest)
    ]
    shared = [mistake for mistake in simplest[0] if all(mistake in e for e in simplest)]
    told = [(m.level, m.code, f"{m.cause}; {m.remedy}") for m in shared]
    if len(simplest) > 1:
        told += _choice([tuple(m for m in e if m not in shared) for e in simplest])
    if alternatives:
        kinds = dict.fromkeys(" with ".join(_KINDS[m.code][0] for m in e) for e in alternatives)
        tests = _tests([tuple(m for m in e if m.is_of_legs) for e in (*simplest, *alternatives)])
        caveat += f". Less likely, the data also fit {', or '.join(kinds)}; to be sure, {tests}"
    last = len(shared) if len(simplest) > 1 else -1
    told[last] = (*told[last][:2], told[last][2] + caveat)
    return [Finding(*parts) for parts in told]


def _adds_nothing(alternative: Explanation, simple: Explanation) -> bool:
    """Whether the alternative only extends the simple one, or would give the same poses."""
    of_legs = {m for m in alternative if m.is_of_legs and not m.is_catch_all}
    has_all = all(
        m in alternative or (m.code == "leg_offset" and _has_catch_all(alternative)) for m in simple
    )
    return has_all or (
        of_legs == {m for m in simple if m.is_of_legs} and not _has_catch_all(alternative)
    )


def _has_catch_all(explanation: Explanation) -> bool:
    return any(mistake.is_catch_all for mistake in explanation)


def _choice(options: list[Explanation]) -> list[tuple[Level, str, str]]:
    texts = [
        f"({number}) " + "; and ".join(f"{m.cause}; {m.remedy}" for m in option)
        for number, option in enumerate(options[:_LISTED], 1)
    ]
    if len(options) > _LISTED:
        kinds = dict.fromkeys(_KINDS[m.code][0] for option in options[_LISTED:] for m in option)
        texts.append(f"And {len(options) - _LISTED} more, with {' or '.join(kinds)}")
    message = (
        f"several causes fit the data, and correcting the wrong one would give a wrong estimate. "
        f"{'. '.join(texts)}. To tell them apart, {_tests(options)}"
    )
    mistakes = [mistake for option in options for mistake in option]
    lead = max(mistakes, key=lambda mistake: mistake.is_of_legs)  # a leg's mistake matters most
    in_all = [m.code for m in options[0] if all(m.code in [n.code for n in o] for o in options)]
    return [(Level.ERROR, lead.code, message)] + [
        (Level.ERROR, code, f"each of those causes includes {_KINDS[code][0]}")
        for code in dict.fromkeys(in_all)
        if code != lead.code
    ]


def _tests(options: Sequence[Explanation]) -> str:
    differing = [m for option in options for m in option if not all(m in o for o in options)]
    return "; and ".join(dict.fromkeys(_KINDS[m.code][1] for m in differing)) or _MOVE_A_LEG
