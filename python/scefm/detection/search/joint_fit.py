"""The echoes fitted to a frame so far, and how they are refitted and pruned."""

from ..._kernels import FitBounds, Mover
from .detection_test import Judge, Mark
from .edges import misfit_edges
from .workspace import LoadedFrame

UNMOVED = FitBounds(0, 0, 0, 0)
_MOST_FIXED_TURNS = 6


class JointFit:
    """The frame's residual is its data less `movers`. `limited` says that a bound was hit."""

    def __init__(self, frame: LoadedFrame, judge: Judge) -> None:
        self.movers: list[Mover] = []
        self.limited = False
        self._frame, self._kernel, self._judge, self._rules = (
            frame,
            frame.kernel,
            judge,
            judge.rules,
        )
        self._most_work = self._kernel.work + judge.stack_rules.most_passes * len(frame.skews)
        self._mask_passes = 0

    def bounds(self) -> FitBounds:
        rules = self._judge.stack_rules
        slowest = rules.slowest_cells if self._frame.without_still else 0.0
        return FitBounds(self._frame.noise, rules.least_step_gain, rules.most_steps, slowest)

    def is_out_of_work(self) -> bool:
        self.limited |= self._kernel.work > self._most_work
        return self.limited

    def add(self, mover: Mover) -> Mover:
        self._kernel.subtract(mover, 1)
        self.movers.append(mover)
        return mover

    def remove(self, mover: Mover) -> None:
        self._kernel.subtract(mover, -1)
        self.movers.remove(mover)

    def refit(self, movers: list[Mover]) -> None:
        self.movers = self._kernel.refit(movers, self.bounds())

    def settle(self) -> None:
        """Refits, leaves out edges that do not fit, and prunes."""
        for mover in self.movers:
            if mover.mark == Mark.PROVEN:
                mover.mark = Mark.NONE
        self._refit_with_fixed()
        while self._mask_passes < self._rules.most_mask_passes and not self.is_out_of_work():
            misfit = misfit_edges(self._frame, self.movers, self._rules)
            if misfit is None:
                break
            self._mask_passes += 1
            self._frame.leave_out(misfit)
            self._refit_with_fixed()
        while not self.is_out_of_work() and self._prune_once():
            pass

    def _refit_with_fixed(self) -> None:
        """An offset is nearly orthogonal to a chirp, so fitting the two by turns ends at once."""
        self.refit(self.movers)
        energy = sum(mover.energy for mover in self.movers)
        for _ in range(_MOST_FIXED_TURNS * self._frame.may_bias_fixed(energy)):
            if not self._frame.refit_fixed():
                break
            self.refit(self.movers)

    def _prune_once(self) -> bool:
        """Drops what the other echoes make needless. Returns whether to look again."""
        movers, rules = self.movers, self._rules
        needs = [0.0 if mover.pinned else self._judge.need(mover, movers) for mover in movers]
        needed = [m for m, need in zip(movers, needs, strict=True) if max(m.energy, m.gain) >= need]
        if len(needed) < len(movers):
            self.refit(needed)
            return True

        is_small = len(movers) <= self._judge.stack_rules.most_proven

        def is_doubted(mover: Mover, need: float) -> bool:
            entangled = mover.gain_if_others_move < rules.entangled_share * mover.gain
            margin = rules.entangled_margin if entangled and is_small else 1
            return mover.mark != Mark.PROVEN and mover.gain_if_others_move < margin * need

        doubted = [pair for pair in zip(movers, needs, strict=True) if is_doubted(*pair)]
        doubted = [(m, need) for m, need in doubted if m.mark == Mark.NONE or m.gain < need]
        if not doubted:
            return False
        weakest, need = min(doubted, key=lambda pair: pair[0].gain / pair[1])
        cost = self._kernel.energy()
        self.refit([mover for mover in movers if mover is not weakest])
        if is_small and weakest.gain >= need and self._kernel.energy() >= cost + need:
            weakest.mark = Mark.PROVEN
            self.movers = self._kernel.refit(movers, UNMOVED)
        return True
