"""What the stages have cost in SNR and in samples, over the run."""

from collections.abc import Iterator

from ..cleaning.losses import lost_lines
from .monitor import Monitor, Totals


class StageCosts(Monitor):
    def findings(self, totals: Totals) -> Iterator[str]:
        yield from filter(None, (cause(totals.mean_cost(cause)) for cause in totals.costs))
        yield from lost_lines({k: sum_ / totals.frames for k, sum_ in totals.lost_shares.items()})
