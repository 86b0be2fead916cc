"""The joint refit of all echoes by Levenberg–Marquardt, and their backward elimination."""

from collections.abc import Sequence

from ..._kernels import FitBounds, Mover
from .detection_test import DetectionTest, Mark
from .edges import misfit_edges
from .workspace import Workspace

UNMOVED = FitBounds(0, 0, 0, 0)
# Echoes and nuisances are fitted by turns. Each gains about 20 dB, and single precision holds 120.
_MOST_NUISANCE_TURNS = 6
# About this share of a pulse's error lies along any one of an echo's unknowns.
_ERROR_SHARE = 0.1
# A refit that only asks whether an echo is needed may end so many times sooner.
_PROOF_TOLERANCE = 30.0


class JointFit:
    """The frame's residual is its data less `movers`. `limited` says that a bound was hit."""

    def __init__(self, space: Workspace, test: DetectionTest) -> None:
        self.movers: list[Mover] = []
        self.limited = False
        self._space, self._kernel, self._test, self._rules = (
            space,
            space.kernel,
            test,
            test.rules,
        )
        self._most_work = self._kernel.work + test.stack_rules.most_passes * len(
            space.fractional_delays
        )
        self._most_steps = self._kernel.steps + test.rules.most_fit_steps
        self._mask_passes = 0

    def bounds(self, tolerance: float = 1.0) -> FitBounds:
        test, rules = self._test, self._test.stack_rules
        slowest = rules.slowest_cells if self._space.mti else 0.0
        return FitBounds(
            self._space.noise,
            tolerance * rules.least_step_gain,
            rules.most_steps,
            slowest,
            _ERROR_SHARE * test.shape_error,
            test.shape_reach,
        )

    @property
    def edges_fit(self) -> bool:
        return self._mask_passes == 0

    def is_out_of_work(self) -> bool:
        self.limited |= self._kernel.work > self._most_work or self._kernel.steps > self._most_steps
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

    def refit_jointly(self, changed: Sequence[Mover] = (), trusts_edges: bool = False) -> None:
        """Refits, leaves out edges that do not fit, and prunes.

        Echoes beside those that have `changed` must prove themselves anew.
        """
        geometry = self._space.geometry
        for mover in self.movers:
            is_beside = geometry.count_near(mover, changed, geometry.pulse.near, 1) > 0
            if mover.mark == Mark.PROVEN and is_beside:
                mover.mark = Mark.NONE
        self._refit_with_nuisances()
        most_passes = (
            0
            if trusts_edges and not self._space.has_loud_sample(self._rules.disturbed_ratio)
            else self._rules.most_mask_passes
        )
        while self._mask_passes < most_passes and not self.is_out_of_work():
            misfit = misfit_edges(self._space, self.movers, self._rules)
            if all(mask is None for mask in misfit):
                break
            self._mask_passes += 1
            self._space.leave_out(misfit)
            self._refit_with_nuisances()
        while not self.is_out_of_work() and self._prune_once():
            pass

    def _refit_with_nuisances(self) -> None:
        self.refit(self.movers)
        energy = sum(mover.energy for mover in self.movers)
        for _ in range(_MOST_NUISANCE_TURNS * self._space.may_bias_nuisances(energy)):
            if not self._space.refit_nuisances():
                break
            self.refit(self.movers)

    def _prune_once(self) -> bool:
        """Drops what the other echoes make needless. Returns whether to look again."""
        movers, rules = self.movers, self._rules
        needs = [0.0 if mover.pinned else self._test.need(mover, movers) for mover in movers]
        needless = [
            m for m, need in zip(movers, needs, strict=True) if max(m.energy, m.glrt) < need
        ]
        if needless:
            self._retire(needless)
            return True

        is_small = len(movers) <= self._test.stack_rules.most_proven

        def is_doubted(mover: Mover, need: float) -> bool:
            entangled = mover.glrt_if_others_move < rules.entangled_share * mover.glrt
            margin = rules.entangled_margin if entangled and is_small else 1
            return mover.mark != Mark.PROVEN and mover.glrt_if_others_move < margin * need

        doubted = [pair for pair in zip(movers, needs, strict=True) if is_doubted(*pair)]
        doubted = [(m, need) for m, need in doubted if m.mark == Mark.NONE or m.glrt < need]
        if not doubted:
            return False
        weakest, need = min(doubted, key=lambda pair: pair[0].glrt / pair[1])
        if weakest.glrt < need:
            self._retire([weakest])
            return True
        cost, others = self._kernel.energy(), [mover for mover in movers if mover is not weakest]
        self.movers = self._kernel.refit(others, self.bounds(_PROOF_TOLERANCE))
        lost = self._kernel.energy() - self._kernel.shortfall - cost
        # Each further channel's amplitude has explained one noise power by chance.
        lost -= (len(self._space.channels) - 1) * self._space.noise
        if is_small and lost >= need:
            self._keep_as(weakest, Mark.PROVEN)
            self.movers = movers
            self._kernel.restore(movers)
        elif is_small and lost >= self._least_shape:
            self._keep_as(weakest, Mark.SUPPORTING)
            self.movers = self._kernel.refit(movers, UNMOVED)
        elif self._kernel.shortfall > self._space.noise:
            self.refit(self.movers)
        return True

    @property
    def _least_shape(self) -> float:
        """What a piece of another echo's shape must explain, as any two in a cell must."""
        return self._rules.split_margin * self._test.least_glrt(self._space.noise)

    def _retire(self, needless: list[Mover]) -> None:
        """One that explains much, but no more than a stronger echo's errors might, is that echo's
        shape. It stays, unreported, or each scan would find it again.
        """
        dropped = [m for m in needless if m.glrt < self._least_shape or m.mark == Mark.SUPPORTING]
        for mover in needless:
            self._keep_as(mover, Mark.SUPPORTING)
        if dropped:
            self.refit([mover for mover in self.movers if mover not in dropped])

    @staticmethod
    def _keep_as(mover: Mover, mark: Mark) -> None:
        mover.mark, mover.pinned = mark, mark == Mark.SUPPORTING
