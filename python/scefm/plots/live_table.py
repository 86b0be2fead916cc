"""The live window's tables."""

import math
from collections.abc import Sequence
from typing import Any

from PyQt5 import QtCore, QtWidgets

from ..detection.reports import Detection, columns_of

_COLUMNS = {
    "id": ("Track", "d"),
    "range_m": ("Range (m)", ".3f"),
    "range_std_m": ("± (m)", ".3f"),
    "snr_db": ("SNR (dB)", ".1f"),
    "phase_rad": ("Phase (rad)", ".2f"),
    "speed_m_s": ("Speed (m/s)", "+.2f"),
    "speed_std_m_s": ("± (m/s)", ".2f"),
    "angle_deg": ("Angle (°)", "+.1f"),
    "angle_std_deg": ("± (°)", ".2f"),
    "missed": ("Missed", "d"),
}
_DEVIATIONS = dict.fromkeys(("range_m", "range_std_m"), "range_std_m")
_DEVIATIONS |= dict.fromkeys(("speed_m_s", "speed_std_m_s"), "speed_std_m_s")


def _text(item: Any, name: str) -> str:
    """A length or a speed has the decimals that its deviation needs, which in sound are more."""
    form = _COLUMNS[name][1]
    if (deviation := getattr(item, _DEVIATIONS.get(name, ""), 0)) and math.isfinite(deviation):
        sign, decimals = form[:-1].split(".")
        form = f"{sign}.{max(int(decimals), -math.floor(math.log10(deviation)))}f"
    return format(getattr(item, name), form)


class RecordTable(QtWidgets.QTableWidget):
    """A row for each record, and a column for each of its fields."""

    def __init__(self, record: type = Detection) -> None:
        super().__init__()
        self.horizontalHeader().setSectionResizeMode(QtWidgets.QHeaderView.Stretch)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        self.verticalHeader().setVisible("id" not in columns_of(record))
        self.setEditTriggers(QtWidgets.QAbstractItemView.NoEditTriggers)
        self.setMinimumHeight(90)
        self._set_record(record)

    def _set_record(self, record: type) -> None:
        self._record, self._names = record, columns_of(record)
        self.setColumnCount(len(self._names))
        self.setHorizontalHeaderLabels([_COLUMNS[name][0] for name in self._names])

    def fill(self, items: Sequence[Any]) -> None:
        if items and type(items[0]) is not self._record:
            self._set_record(type(items[0]))
        self.setRowCount(len(items))
        for row, item in enumerate(items):
            for column, name in enumerate(self._names):
                cell = QtWidgets.QTableWidgetItem(_text(item, name))
                cell.setTextAlignment(QtCore.Qt.AlignmentFlag.AlignCenter)
                self.setItem(row, column, cell)
