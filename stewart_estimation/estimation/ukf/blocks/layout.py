"""The blocks that are in use, side by side in one state."""

import numpy as np

from stewart_estimation.estimation.ukf.blocks.block import Block, LegTerms, ParameterModel
from stewart_estimation.estimation.ukf.process import Transition
from stewart_estimation.estimation.ukf.state import Belief
from stewart_estimation.estimation.ukf.step_motion import Motion
from stewart_estimation.numerics.arrays import Array


class Blocks:
    """Each block's `model` is a view into the joined `model`, which the kernels take."""

    model: ParameterModel

    def __init__(self) -> None:
        self.members: list[Block] = []
        self.varying: list[Block] = []
        self._set_aside: dict[Block, Array] = {}  # the IMU's blocks while it is away, and their A

    def include(self, block: Block, belief: Belief) -> Transition:
        """Add a block, and give the transition that adds its prior to the belief."""
        self._arrange([*self.members, block])
        state, before = belief.state, len(belief.covariance)
        variances = np.append(np.zeros(before), block.stddev**2)
        parameters = np.append(state.parameters, block.start)
        jacobian = np.eye(len(variances), before)
        return Transition(state._replace(parameters=parameters), jacobian, np.diag(variances))

    def exclude(self, block: Block, belief: Belief) -> Transition:
        """Remove a block, and give the transition that marginalises it."""
        parameters = np.delete(belief.state.parameters, block.entries)
        jacobian = np.delete(np.eye(len(belief.covariance)), block.errors, axis=0)
        self._arrange([member for member in self.members if member is not block])
        noise = np.zeros((len(jacobian), len(jacobian)))
        return Transition(belief.state._replace(parameters=parameters), jacobian, noise)

    def refresh(self, belief: Belief, motion: Motion) -> LegTerms:
        """Bring the model up to this motion."""
        errors: Array | float = 0.0
        variances: Array | float = 0.0
        for block in self.varying:
            if terms := block.refresh(belief, motion):
                errors, variances = errors + terms[0], variances + terms[1]
        return errors, variances

    def set_imu(self, is_present: bool) -> None:
        """While the IMU is away, its errors act on nothing."""
        if is_present:
            for block, on_imu in self._set_aside.items():
                block.model.on_imu[:] = on_imu
            self._set_aside = {}
        elif not self._set_aside:
            self._set_aside = {block: block.model.on_imu.copy() for block in self.members}
            self.model.on_imu[:] = 0.0
        self._arrange(self.members)

    def _arrange(self, members: list[Block]) -> None:
        self.members = members
        self.varying = [block for block in members if block.varies and block not in self._set_aside]
        fields = zip(*(block.model for block in members), strict=True)
        self.model = ParameterModel(*(np.ascontiguousarray(np.hstack(parts)) for parts in fields))
        start = 0
        for block in members:
            block.entries = slice(start, start := start + len(block.stddev))
            block.model = ParameterModel(*(field[..., block.entries] for field in self.model))
