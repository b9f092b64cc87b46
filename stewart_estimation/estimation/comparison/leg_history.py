"""The models of `model/leg_errors.py` and `model/servo.py`, for a whole log at once.

Each function takes one leg's samples, which are finite and in the order of their times.
"""

import numpy as np

from stewart_estimation.model.leg_errors import LegParameters, backlash_widths, wavenumber
from stewart_estimation.numerics.arrays import Array


def play(values: Array, reach: float) -> Array:
    """The play (backlash) operator: its output moves only to stay within `reach` of `values`."""
    if not reach:
        return values
    # Two clips in a row are one clip, so log₂ n passes give each sample the clip of all before it.
    low, high, shift = values - reach, values + reach, 1
    low[:1] = high[:1] = values[:1]
    while shift < len(values) and (low < high).any():
        bounds = low[shift:], high[shift:]
        low[shift:], high[shift:] = np.clip(low[:-shift], *bounds), np.clip(high[:-shift], *bounds)
        shift *= 2
    return low


def lagged(values: Array, time_constant: float, step: float) -> Array:
    """Columns on an even grid behind a first-order lag, as `unloaded_coordinates` has it."""
    kept, shift = time_constant / (time_constant + step), 1
    total = (1 - kept) * (values - values[0])
    while shift < len(total) and kept > 1e-17:  # by the same doubling
        total[shift:] += kept * total[:-shift]
        kept, shift = kept**2, 2 * shift
    return values[0] + total


def backlash_direction(
    legs: LegParameters, leg: int, times: Array, readings: Array, loads: Array
) -> Array:
    """From -1 to 1: the side of its backlash on which the leg rests."""
    transition, reach = (widths[leg] for widths in backlash_widths(legs))
    if legs.backlash_follows == "load":
        return np.tanh(loads / transition)
    if legs.backlash_follows == "rate":
        rate = np.diff(readings) / np.maximum(np.diff(times), 1e-9)
        return np.tanh(np.append(0.0, rate) / transition)
    return np.clip((readings - play(readings, reach)) / transition, -1.0, 1.0)


def harmonics(legs: LegParameters, leg: int, readings: Array) -> Array:
    """(n, 4): times the leg's row of `periodic_error`, it is that error."""
    phase = wavenumber(legs)[leg] * readings
    return np.column_stack([np.sin(phase), np.cos(phase), np.sin(2 * phase), np.cos(2 * phase)])


def unloaded_readings(
    legs: LegParameters, leg: int, times: Array, readings: Array, loads: Array
) -> Array:
    """The readings with all calibrated errors removed, except flex."""
    result = legs.scale[leg] * readings
    if legs.periodic_error[leg].any():
        result = result + harmonics(legs, leg, readings) @ legs.periodic_error[leg]
    if half := legs.backlash[leg] / 2:
        result = result - half * backlash_direction(legs, leg, times, readings, loads)
    return result


def servo_readings(
    legs: LegParameters, leg: int, home: float, sent: Array, commands: Array, times: Array
) -> Array:
    """What a sensor on the servo would read at `times`, for `commands` at the times `sent`."""
    lag, band = legs.servo_time_constant[leg], float(legs.servo_dead_band[leg])
    kept = np.exp(-np.diff(sent, prepend=sent[0]) / lag) if lag else np.zeros(len(sent))
    if legs.servo_dead_band_on == "command":
        commands, band = play(commands, band), 0.0
    place = target = float(commands[0])
    states = []
    for share, command in zip(kept.tolist(), commands.tolist(), strict=True):
        place = target + (place - target) * share
        error = command - place
        target = command - band if error > band else command + band if error < -band else place
        states.append((place, target))
    acted = sent + legs.servo_delay[leg]
    last = np.maximum(np.searchsorted(acted, times + 1e-12) - 1, 0)
    starts, places = np.array(states)[last].T
    if lag:
        places = places + (starts - places) * np.exp(-np.maximum(times - acted[last], 0.0) / lag)
    return home + legs.servo_gain[leg] * (places - home)
