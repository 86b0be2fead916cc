"""The user's own detector: a function from one frame to its targets."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import ScefmError, check_names, finite, log, positive
from ...options import named
from ..cpi import Cpi
from ..fit import FRAME, Fit
from ..model.ambiguity import folding_speed_m_s
from ..model.signal import SignalModel
from ..model.unknowns import UNKNOWNS, target_record
from ..plugins import Call, name_of
from ..reports import LISTS, STATUSES, Detection, columns_of, row_type
from ..request import Request
from ..settings import DetectorSettings
from .detector import Ability
from .general import GeneralSearch

# The noise is that of the quietest of so many stretches of the PRI, one of which few echoes reach.
_NOISE_STRETCHES = 8
_UNREAD_OPTIONS = ("pfa", "remove_dc", "background")


class OwnFunction(GeneralSearch):
    """The general search only draws its pictures."""

    abilities = Ability.SPEEDS | Ability.ANGLES | Ability.PULSES_APART | Ability.RUNS

    def __init__(self, model: SignalModel) -> None:
        super().__init__(model)
        settings, radar = model.settings, model.radar
        self._record = target_record(settings)
        # What is not given is taken to lie anywhere in its cell, or in all that can be measured.
        spans = {"range_std_m": max(radar.cell_m, radar.bin_m), "angle_std_deg": 180.0}
        if settings.doppler:
            spans["speed_std_m_s"] = 2 * folding_speed_m_s(radar, settings.frequency_hz)
        self._defaults = {name: span / math.sqrt(12) for name, span in spans.items()}

    @classmethod
    def check(cls, settings: DetectorSettings) -> None:
        defaults, function = DetectorSettings(), settings.method
        assert callable(function)
        for name in _UNREAD_OPTIONS:
            if not np.array_equal(getattr(settings, name), getattr(defaults, name)):
                log.warning("%s has no effect on the detector %s", named(name), name_of(function))

    def workspace_bytes(self, pulses: int) -> int:
        return 0

    def fit(self, cpi: Cpi, request: Request) -> Fit:
        frames, rows = np.zeros((len(cpi), cpi.channels), FRAME), []
        for row, frame in enumerate(frames):
            if not np.isfinite(cpi.samples[row]).all():
                frame["status"] = STATUSES.index("invalid")
                continue
            # The searches count a real sample's noise twice.
            frame["noise_power"] = _noise_powers(cpi.samples[row]) * (1 + self.model.radar.real_adc)
            targets = self._targets_in(cpi[row : row + 1], request, row)
            targets.sort(key=lambda target: -target.snr_db)
            if len(targets) > (most := request.settings.max_targets):
                frame["status"], targets = STATUSES.index("limited"), targets[:most]
            rows += sorted((row, *vars(target).values()) for target in targets)
        return Fit(frames, cpi, self.model, targets=np.array(rows, row_type(self._record)))

    def _targets_in(self, frame: Cpi, request: Request, row: int) -> list[Detection]:
        settings, stamp = request.settings, request.stamp
        assert callable(settings.method)
        call = Call("detector", settings.method, replace(stamp, frame=stamp.frame + row))
        items = call.made(frame, self.model.radar, settings, _listed)
        if not isinstance(items, list | tuple):
            raise call.fault(f"returned {items!r:.40}; return a list with a dict for each target")
        try:
            targets = [self._target_of(item, settings) for item in items]
        except ScefmError as error:
            raise call.fault(f"returned a bad target: {error}") from None
        return [target for target in targets if target is not None]

    def _target_of(self, item: Any, settings: DetectorSettings) -> Detection | None:
        """None for one outside the limits on speed."""
        given = vars(item) if isinstance(item, Detection) else item
        if not isinstance(given, Mapping) or not {"range_m", "snr_db"} <= set(given):
            raise ScefmError(f"each must be a dict with range_m and snr_db, not {item!r:.60}")
        check_names(map(str, given), columns_of(LISTS["targets"][-1]), "key")
        values = {name: self._defaults.get(name, 0.0) for name in columns_of(self._record)}
        for name, value in given.items():
            if name not in values:
                option = next(each.option for each in UNKNOWNS if name in each.keys)
                raise ScefmError(f"{name} is reported only with {named(str(option))}")
            values[name] = (positive if "_std_" in name else finite)(name, value)
        most_m_s, speed_m_s = settings.max_speed_m_s or math.inf, abs(values.get("speed_m_s", 0))
        if "speed_m_s" not in given and (settings.min_speed_m_s or settings.max_speed_m_s):
            limit = named("min_speed_m_s" if settings.min_speed_m_s else "max_speed_m_s")
            raise ScefmError(f"it has no speed_m_s, which {limit} needs")
        if not settings.min_speed_m_s <= speed_m_s <= most_m_s:
            return None
        return self._record(**values)


def _listed(result: Any) -> Any:
    """A generator runs here, so that its exceptions are reported as the function's."""
    return list(result) if isinstance(result, Iterator) else result


def _noise_powers(samples: Array) -> Array:
    """By channel, roughly."""
    stretches = np.array_split(samples, min(_NOISE_STRETCHES, samples.shape[2]), axis=2)
    return np.min([each.var(axis=(1, 2), dtype=complex).real for each in stretches], axis=0)
