"""Runs the monitors, and gives what they have found in plain words."""

from ..waveform.radar import Radar
from .fit import Fit
from .monitors import MONITORS
from .monitors.monitor import Observation, Totals
from .reports import Batch
from .stages.leakage import isolation_cost


class Summary:
    def __init__(self, radar: Radar) -> None:
        self._monitors, self._totals = [kind(radar) for kind in MONITORS], Totals()

    def see(self, seen: Observation, fit: Fit, batch: Batch) -> None:
        self._totals.frames += len(fit)
        self._totals.lost_shares.update(fit.lost_shares)
        self._totals.add_costs(fit.costs)
        for monitor in self._monitors:
            monitor.see(seen, fit, batch)

    def see_probe(self, seen: Observation) -> None:
        pulses = seen.cpi.samples[0, 0]
        self._totals.add_costs(isolation_cost(pulses, seen.model, seen.scale.zero_delay))
        for monitor in self._monitors:
            monitor.see_probe(seen)

    def lines(self) -> list[str]:
        """None for a clean run."""
        return [line for monitor in self._monitors for line in monitor.findings(self._totals)]
