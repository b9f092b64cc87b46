"""The Rauch-Tung-Striebel recursion on the filter's errors."""

import pickle
import tempfile
from dataclasses import dataclass
from typing import Any

import numpy as np

from stewart_estimation.estimation.ukf import state, strapdown
from stewart_estimation.estimation.ukf.filter import Step
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.small_algebra import matrix_of


@dataclass(frozen=True, eq=False)
class Link:
    """What leads back from the end of a step to its start."""

    predicted: Array
    gain: Array
    residual: Array  # the start's covariance, were the end known exactly
    rate_gain: Array  # from the end's correction to that of the gyroscope's reading

    @classmethod
    def of(cls, step: Step, before: Array, gravity: Array, biases_replaced: bool) -> "Link":
        """`before` is the covariance that the last step left; more in `step`'s is process noise."""
        predicted, transition, imu_noise = strapdown.linearise(
            step.mean, step.imu, step.interval, gravity, step.noise[:12]
        )
        kept = np.ones(state.SIZE)
        kept[state.BIASES] = not biases_replaced
        widening = step.covariance - before * np.outer(kept, kept)
        noise = imu_noise + transition @ widening @ transition.T
        transition = transition * kept
        prior = transition @ before @ transition.T + noise
        scale = np.sqrt(prior.diagonal())[:, None]
        crosses = np.hstack([transition @ before, imu_noise[:, state.ATTITUDE]])
        gains = (np.linalg.solve(prior / scale / scale.T, crosses / scale) / scale).T
        gain, rest = gains[: state.SIZE], np.eye(state.SIZE) - gains[: state.SIZE] @ transition
        residual = rest @ before @ rest.T + gain @ noise @ gain.T
        turn_gain = matrix_of(predicted[6:10].tolist()).T @ gains[state.SIZE :]
        return cls(predicted, gain, residual, turn_gain / (step.interval or np.inf))


@dataclass(slots=True)
class Node:
    """The filter after one step. The first has no link."""

    time: float
    mean: Array
    covariance: Array
    link: Link | None
    extras: Any


class Spill:
    """A stack of blocks of nodes, in a temporary file."""

    def __init__(self) -> None:
        self._places: list[int] = []
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 - it lives as long as this object

    def __bool__(self) -> bool:
        return bool(self._places)

    def push(self, nodes: list[Node]) -> None:
        if nodes:
            self._places.append(self._file.seek(0, 2))
            pickle.dump(nodes, self._file)

    def pop(self) -> list[Node]:
        self._file.seek(place := self._places.pop())
        nodes: list[Node] = pickle.load(self._file)
        self._file.truncate(place)
        return nodes


def smooth_backwards(forward: Spill) -> tuple[Spill, Array]:
    """The smoothed nodes, whose blocks pop in time order, and the gyroscope's corrections.

    Those are rows of the time in mid step, and x, y, z.
    """
    smoothed, corrections = Spill(), [np.empty((0, 4))]
    later: Node | None = None
    link: Link | None = None
    while forward:
        nodes, rows = forward.pop(), []
        for node in reversed(nodes):
            if later is not None and link is not None:
                change = state.difference(later.mean, link.predicted)
                node.mean = state.retract(node.mean, link.gain @ change)
                node.covariance = link.residual + link.gain @ later.covariance @ link.gain.T
                rows.append([(node.time + later.time) / 2, *(link.rate_gain @ change).tolist()])
            later, link, node.link = node, node.link, None
        smoothed.push(nodes)
        corrections.append(np.reshape(rows, (-1, 4)))
    return smoothed, np.vstack(corrections)[::-1]
