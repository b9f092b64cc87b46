"""The lasting offset of one leg whose reading has jumped, as when an encoder slips."""

import numpy as np

from stewart_estimation.estimation.ukf.blocks.block import Block
from stewart_estimation.estimation.ukf.state import Belief
from stewart_estimation.estimation.ukf.step_motion import Motion

_REVERSED = 30  # steps backwards, by which backlash would have undone the jump


class LegJump(Block):
    def __init__(self, leg: int, size: float, may_be_backlash: bool) -> None:
        # So wide that the next reading sets the offset, and leaves the pose alone.
        super().__init__([100 * abs(size)], on_legs=np.eye(6)[:, [leg]])
        self.start[:] = size
        self.size, self.varies, self._leg = size, may_be_backlash, leg
        self._backwards = 0 if may_be_backlash else _REVERSED

    @property
    def is_certain(self) -> bool:
        return self._backwards >= _REVERSED

    def refresh(self, belief: Belief, motion: Motion) -> None:
        self._backwards += motion.leg_rates[self._leg] * self.size < 0
