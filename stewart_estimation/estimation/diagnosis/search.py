"""Compares legs and IMU. If they disagree, it advises the simplest remedy that makes them agree."""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.comparison.streams import complete_rows, merged_rows
from stewart_estimation.estimation.diagnosis import choices, imu_levels, leg_fit, moving_base
from stewart_estimation.estimation.diagnosis.advice import Explanation, advise, complexity
from stewart_estimation.estimation.diagnosis.agreement import (
    AGREES,
    Agreement,
    Pairing,
    size,
    varying,
)
from stewart_estimation.estimation.diagnosis.clipping import clipping_limits
from stewart_estimation.estimation.diagnosis.imu_fit import ImuFit, fit_imu
from stewart_estimation.estimation.diagnosis.leg_remedy import LegRemedy
from stewart_estimation.estimation.diagnosis.stroke import diagnose_legs, fits_stroke
from stewart_estimation.estimation.diagnosis.window import STEP, Expected, Window, window_of
from stewart_estimation.model.log import STREAM_COLUMNS, Series
from stewart_estimation.model.status import Finding, Level, Status
from stewart_estimation.numerics.arrays import Array

# Misfits: the most that a remedy may leave, the least that is reported, and too much to fuse.
# Commands give the motion only roughly, so `_ROUGHNESS` raises these limits for them.
_CORRECTED, _NOTABLE, _GROSS = 0.2, 0.25, 0.5
_ROUGHNESS = {"sensor": 1.0, "command": 1.6}
_UNAVOIDABLE = {"sensor": 0.0, "command": 0.15}  # the misfit of servos that are not calibrated
_LEAST_GAIN = 3.0  # times by which a remedy must lower the misfit
_BRIEF, _LONG = 1.8, 4.0  # s of motion needed to try remedies, and to report that none fits
_MOST_MISTAKES = 4
_WARM_UP_DRIFT = 15.0  # an IMU at rest may drift by this many times the least signal
_CAUSES = (
    "No usual mistake explains that. If the base moves, as on a ship or a vehicle, set "
    "base.moving: true and put a second IMU on the base. Otherwise check that the IMU is firmly on "
    "the platform, then each leg's zero, the geometry, the backlash, and that both clocks run at "
    "the same rate. Several mistakes at once (units, reversed signs, the legs' order, imu.rpy) can "
    "only be named in larger motion"
)
_CAUSES_ON_MOVING_BASE = (
    "The motion of the base's IMU is allowed for. Check imu.rpy, base_imu.rpy and "
    "base_imu.position, that the two IMUs are not swapped, and the legs' order. To have a mistake "
    "of the platform named, check a log in which the base stands still, with base.moving: false"
)


@dataclass
class Diagnosis:
    of_stroke: list[Finding]  # what the legs show by themselves
    compared: list[Finding] = field(default_factory=list)  # what the IMU adds
    unusable: str = ""  # the stream to leave out: "legs" only if no mistake of the IMU would fit
    agrees: bool = False  # the two were compared, and nothing is wrong
    in_motion: bool = False  # that comparison would have shown wrong wiring
    is_gross: bool = False  # they disagree too much to be fused
    tried_all: bool = False  # every remedy was tried
    is_postponed: bool = False  # they disagree, but no search was allowed, so nothing is concluded
    delay: float = 0.0  # s by which an IMU that agrees is later than the config says
    steady: Pairing | None = None  # the comparison, if its tilt can show a slip of a leg
    limits: dict[int, float] = field(default_factory=dict)  # of the IMU's channels that clip

    @property
    def findings(self) -> list[Finding]:
        is_explained = self.unusable == "legs" or any(f.code[:3] == "leg" for f in self.compared)
        return self.compared if is_explained else self.of_stroke + self.compared


def diagnose(
    config: Config, legs: Series, imu: Series | None, base_imu: Series | None = None
) -> Diagnosis:
    steps = diagnosis_in_steps(config, legs, imu, base_imu)
    while True:
        try:
            next(steps)
        except StopIteration as end:
            diagnosis: Diagnosis = end.value
            return diagnosis


def diagnosis_in_steps(
    config: Config,
    legs: Series,
    imu: Series | None,
    base_imu: Series | None,
    may_search: bool = True,
    agreed: bool = False,
) -> Generator[None, None, Diagnosis]:
    """Pauses every few milliseconds, so that a live node can go on between the steps.

    If the two have `agreed` before, it takes a clear misfit to doubt the set-up again.
    """
    found = Diagnosis(diagnose_legs(config, legs))
    if imu is None or not len(imu := complete_rows(imu)):
        return found
    legs, are_possible = merged_rows(legs), Status(found.of_stroke).level < Level.ERROR
    if unsigned := imu_levels.unsigned_counts(imu, float(np.linalg.norm(config.gravity))):
        return replace(found, compared=unsigned, unusable="imu")
    whole = complete_rows(legs) if are_possible else legs.select(slice(0))
    base = complete_rows(base_imu) if base_imu and config.base.moving else imu.select(slice(0))
    if of_base := moving_base.diagnose_base_imu(config, base):
        of_platform = imu_levels.diagnose_levels(config, whole, imu)
        return replace(found, compared=of_platform + of_base, unusable="base_imu")
    yield
    window = window_of(config, legs, imu, base)
    yield
    stated = window.expected(LegRemedy.none(config)) if window and are_possible else None
    yield
    pairing, seconds = Pairing(stated) if stated else None, window.seconds if window else 0.0
    found.limits, is_cut_off = clipping_limits(imu.values, pairing)
    if len(base):
        found.limits |= {6 + c: top for c, top in clipping_limits(base.values, None)[0].items()}
    agreements = pairing.as_stated() if pairing else []
    misfit = pairing.misfit(agreements) if pairing else math.inf
    relative = misfit / _ROUGHNESS[config.legs.source]
    found.in_motion = bool(pairing and pairing.is_excited.any() and seconds >= _BRIEF)
    if pairing and relative < AGREES:
        found.delay = pairing.delay(agreements) if found.in_motion and seconds >= _LONG else 0.0
        is_level = config.legs.source == "sensor" and pairing.expected.rows.sum() * STEP >= _BRIEF
        is_level &= not config.base.moving
        return replace(found, agrees=True, steady=pairing if is_level else None)
    may_be_play = bool(pairing and pairing.is_within_play(agreements))
    if agreed and pairing and (may_be_play or relative < _NOTABLE):
        return found
    if config.base.moving:  # a search for remedies would trust the base's IMU, which may be wrong
        if stated and seconds >= _BRIEF and (named := moving_base.gyroscopes_in_degrees(stated)):
            unusable = "base_imu" if named[-1].code.startswith("base") else "imu"
            return replace(found, compared=named, unusable=unusable, is_gross=True)
    elif window and seconds >= _BRIEF and not (is_cut_off or (pairing and _is_at_rest(pairing))):
        if not may_search:
            return replace(found, is_postponed=True)
        search = _Search(window, pairing, misfit, 2 if may_be_play else _MOST_MISTAKES)
        yield from search.run()
        found.tried_all = seconds >= _LONG
        if explanations := search.explanations():
            findings = advise(explanations)
            culprit = "legs" if all(any(m.is_of_legs for m in e) for e in explanations) else "imu"
            unusable = culprit if Status(findings).level == Level.ERROR else ""
            return replace(found, compared=findings, unusable=unusable, is_gross=True)
    if config.base.moving or not (found.in_motion and seconds >= _LONG):
        found.compared = imu_levels.diagnose_levels(config, whole, imu)
    if pairing and not (found.compared or is_cut_off or (may_be_play and misfit < _GROSS)):
        found.compared = _unexplained(pairing, agreements, relative)
        found.is_gross = bool(found.compared) and relative > _GROSS and not may_be_play
    return replace(found, unusable="imu" if Status(found.compared).level == Level.ERROR else "")


class _Search:
    """Tries each remedy of the legs, the simplest first, with every remedy of the IMU."""

    def __init__(self, window: Window, stated: Pairing | None, misfit: float, most: int) -> None:
        """`misfit` is that of the set-up as `stated`, and `most` the mistakes to allow."""
        self._window, self._stated, self._misfit, self._most = window, stated, misfit, most
        source = window.config.legs.source
        self._unavoidable = min(_UNAVOIDABLE[source], misfit / _LEAST_GAIN)
        self._limit = min(_CORRECTED * _ROUGHNESS[source], self._after(_LEAST_GAIN))
        self._found: list[tuple[Explanation, ImuFit]] = []

    def run(self) -> Iterator[None]:
        remedies: list[LegRemedy] = []
        if (stated := self._stated) and stated.is_excited.any():
            self._keep((yield from self._fit(stated.expected, self._most)))
            config = self._window.config
            remedies = [*choices.other_assemblies(config), *choices.other_zeros(stated.expected)]
        for more in leg_fit.leg_remedies(self._window):
            remedies += more
            yield
        for remedy in remedies:
            least = min((complexity(e) for e in self.explanations()), default=self._most)
            spare = min(least + 1, self._most) - complexity(remedy.mistakes())
            if remedy.choice:  # with mistakes of the IMU added, a wrong choice could fit by chance
                spare = min(spare, remedy.choice.code == "home_side" or not self._found)
            if spare >= 0:
                self._keep((yield from self._fit_with_legs(remedy, spare)))

    def explanations(self) -> list[Explanation]:
        """The explanations that fit about as well as the best, without equivalent ones."""
        best = min((fit.misfit for _, fit in self._found), default=0.0)
        kept: list[tuple[Explanation, ImuFit]] = []
        for mistakes, fit in sorted(self._found, key=_simplicity):
            if fit.misfit < 2 * best + AGREES / 3 and not any(_same(fit, k) for _, k in kept):
                kept.append((mistakes, fit))
        return [mistakes for mistakes, _ in kept]

    def _after(self, gain: float) -> float:
        """The misfit that remains if a remedy lowers it by this factor."""
        return self._unavoidable + (self._misfit - self._unavoidable) / gain

    def _keep(self, fits: list[ImuFit]) -> None:
        for fit in fits:
            mistakes = fit.pairing.expected.remedy.mistakes() + fit.remedy.mistakes()
            gain = _LEAST_GAIN * (1 + len(mistakes)) / 2  # more mistakes fit more by chance
            if 0 < len(mistakes) <= self._most and fit.misfit < self._after(gain):
                self._found.append((mistakes, fit))

    def _fit(self, expected: Expected | None, most: float) -> Generator[None, None, list[ImuFit]]:
        fits = []
        for some in fit_imu(expected, self._limit, most) if expected else ():
            fits += some
            yield
        return fits

    def _fit_with_legs(
        self, remedy: LegRemedy, spare: float
    ) -> Generator[None, None, list[ImuFit]]:
        window = self._window
        expected = window.expected(remedy)
        if expected and remedy.scale != 1:
            yield
            expected = window.expected(leg_fit.rescaled(expected))
        yield
        if expected is None:
            return []
        is_excited, stated = Pairing(expected).is_excited, self._stated
        if not is_excited.any() or (stated and (stated.is_excited > is_excited).any()):
            return []  # this remedy shrinks the motion, and any remedy fits no motion
        fits = yield from self._fit(expected, spare)
        if not fits or (remedy.scale == 1 and not remedy.zero):
            return fits
        remedy, accepts_zero = leg_fit.refined(_simplest(fits))
        if expected.remedy.scale == 1:
            return fits if accepts_zero else []
        remedy = remedy.with_usual_scale()
        if not fits_stroke(remedy, window.streams.readings[window.rows]):
            return []
        fits = yield from self._fit(window.expected(remedy), spare)
        return fits if fits and leg_fit.refined(_simplest(fits))[1] else []


def _simplest(fits: list[ImuFit]) -> ImuFit:
    return min(fits, key=lambda fit: (len(fit.remedy.mistakes()), fit.misfit))


def _simplicity(found: tuple[Explanation, ImuFit]) -> tuple[float, int, float]:
    mistakes, fit = found
    return complexity(mistakes), fit.remedy.sign_complexity, fit.misfit


def _same(first: ImuFit, second: ImuFit) -> bool:
    legs = [fit.pairing.expected.remedy for fit in (first, second)]
    wirings = [np.append(c.order, [*c.signs, math.log(c.scale), c.is_centred]) for c in legs]
    maps = [fit.remedy.to_stated_axes for fit in (first, second)]
    change = maps[0] @ np.linalg.inv(maps[1])
    # If both fit and only one channel's sign differs, that channel has too little motion to matter.
    if np.sum(change.diagonal() < 0) == 1:
        change = np.abs(change)
    forces = [getattr(fit.remedy.force_mistake, "code", "") for fit in (first, second)]
    return bool(
        np.allclose(wirings[0], wirings[1], atol=0.03)
        and legs[0].choice == legs[1].choice
        and (legs[0].is_centred or np.allclose(legs[0].offset, legs[1].offset))
        and np.abs(change - np.eye(6)).max() < _CORRECTED
        and abs(first.remedy.lag - second.remedy.lag) < 0.05
        and forces[0] == forces[1]
    )


def _is_at_rest(pairing: Pairing) -> bool:
    """Whether the legs stand still, and the IMU does no more than drift."""
    felt = [size(varying(part)) for part in np.split(pairing.measured, 2, axis=1)]
    return not pairing.is_excited.any() and bool((felt < _WARM_UP_DRIFT * pairing.floors).all())


def _turns_while_legs_rest(pairing: Pairing) -> bool:
    """Whether the gyroscope feels a motion between the legs' moves, as on a base that moves."""
    expected, window = pairing.expected, pairing.expected.window
    rates = (window.measured - expected.values)[expected.rows & ~window.moving, 3:]
    return len(rates) * STEP >= _BRIEF and size(varying(rates)) > _WARM_UP_DRIFT * pairing.floors[1]


def _unexplained(pairing: Pairing, agreements: list[Agreement], misfit: float) -> list[Finding]:
    window = pairing.expected.window
    force, due = (size(values[:, :3]) for values in (pairing.measured, pairing.implied))
    gravity = float(np.linalg.norm(window.config.gravity))
    is_plausible = 0.4 * min(due, gravity) < force < 2.5 * max(due, gravity)
    if not is_plausible and agreements[0].of_level > _GROSS:
        return [imu_levels.wrong_force(force, gravity)]
    is_level = max(agreement.of_level for agreement in agreements) < _NOTABLE
    is_long = window.seconds >= _LONG or _turns_while_legs_rest(pairing)
    if not is_long or misfit < _NOTABLE or (_is_at_rest(pairing) and is_level):
        return []
    least = min(_NOTABLE, max(agreement.misfit for agreement in agreements) / 2)
    parts = [_difference(sensor, a) for sensor, a in enumerate(agreements) if a.misfit > least]
    causes = _CAUSES_ON_MOVING_BASE if window.config.base.moving else _CAUSES
    message = f"the IMU does not feel the motion that the legs report: {'; '.join(parts)}. {causes}"
    return [Finding(Level.WARN, "imu_disagrees", message)]


def _difference(sensor: int, agreement: Agreement) -> str:
    name, unit = (("accelerometer", "m/s²"), ("gyroscope", "rad/s"))[sensor]
    is_of_level = agreement.of_level > agreement.of_motion
    sizes: Array = np.abs(agreement.bias) if is_of_level else agreement.residual.std(axis=0)
    channels = ", ".join(
        f"{STREAM_COLUMNS['imu'][3 * sensor + axis]} by {sizes[axis]:.2g} {unit}"
        for axis in np.argsort(-sizes)
        if sizes[axis] > sizes.max() / 3
    )
    how = "on average" if is_of_level else f"by {agreement.of_motion:.0%} of the motion"
    return f"the {name} is off {how} ({channels})"
