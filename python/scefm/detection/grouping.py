"""Plot extraction: joins the pieces into which the fit breaks an echo of an imperfect shape."""

import numpy as np

from ..arrays import Array
from .fit import Fit
from .model.pulse import PulseModel

# With a pulse trusted no further than this, echoes within a cell may be one distorted echo.
_DISTORTED_DB = 40.0
# Nearer than this, an imperfect pulse cannot tell two echoes from one.
_SAME_CELLS = 0.5


def grouped(fit: Fit, model_error: float) -> Array:
    """The fit's echoes, in order of frame and delay still. One echo's pieces share their speed."""
    echoes, model = fit.echoes, fit.model.pulse
    if not fit.model.response and model_error < 10 ** (-_DISTORTED_DB / 10):
        return echoes
    cell_m_s = fit.model.geometry(fit.cpi.pulses).cell_m_s
    is_close = np.diff(echoes["delay"])[np.diff(echoes["row"]) == 0] < model.cell
    if not cell_m_s or not is_close.any():
        return _joined_in_range(echoes, model)
    echoes = echoes[np.lexsort((echoes["speed_m_s"], echoes["row"]))]
    rows = echoes["row"].copy()
    is_new = np.diff(echoes["speed_m_s"], prepend=-np.inf) > _SAME_CELLS * cell_m_s
    is_new |= np.diff(rows, prepend=-1) > 0
    echoes["row"] = np.cumsum(is_new) - 1
    echoes = _joined_in_range(echoes[np.lexsort((echoes["delay"], echoes["row"]))], model)
    echoes["row"] = rows[is_new][echoes["row"]]
    return echoes[np.lexsort((echoes["delay"], echoes["row"]))]


def _joined_in_range(echoes: Array, model: PulseModel) -> Array:
    close = (np.diff(echoes["delay"]) < model.cell) & (np.diff(echoes["row"]) == 0)
    if not close.any():
        return echoes
    echoes, kept = echoes.copy(), np.ones(len(echoes), bool)
    for index in np.flatnonzero(close):
        pair = echoes[index : index + 2]
        early, late = pair.copy()
        apart = late["delay"] - early["delay"]
        energies = np.abs(pair["amplitude"]) ** 2
        shared = np.conj(early["amplitude"]) * late["amplitude"] * model.correlation(-apart)
        share = max(1 + 2 * shared.real / energies.sum(), 1e-6)
        if apart < _SAME_CELLS * model.cell:
            one = (early, late)[int(np.argmax(energies))]
            one["delay"] = np.average(pair["delay"], weights=energies)
            one["delay_std"] = max(one["delay_std"], apart / 2)
            one["amplitude"] *= np.sqrt(share * energies.sum() / energies.max())
            one["snr"] = share * pair["snr"].sum()
            echoes[index + 1], kept[index] = one, False
    return echoes[kept]
