"""Runs a generated Qt flowgraph offscreen, and prints what its displays show.

python qt_driver.py SCRIPT [SETTER=VALUE TEXT]...
After each change it waits until the first display's heading and table hold the text.
With --tracks in place of changes, it waits for three tracks.
"""

import ast
import json
import runpy
import sys
from pathlib import Path

from gnuradio import scefm
from PyQt5 import QtCore, QtWidgets


def shown(widget):
    table = widget.table
    return {
        "heading": widget.heading.text(),
        "targets": [{"range_m": float(table.item(k, 0).text())} for k in range(table.rowCount())],
        "marked_targets": len(widget.targets.getData()[0]),
        "ghosts_m": [] if widget.ghosts.xData is None else list(widget.ghosts.xData),
    }


def wait_until(condition):
    while not condition():
        application.processEvents(QtCore.QEventLoop.WaitForMoreEvents)


application = QtWidgets.QApplication([])
script, *steps = sys.argv[1:]
flowgraph = runpy.run_path(script)[Path(script).stem]()
members = sorted(vars(flowgraph).items())
widgets = [block.widget for _, block in members if isinstance(block, scefm.range_display)]
flowgraph.start(100_000)
flowgraph.show()
if steps == ["--tracks"]:
    table = widgets[0].track_table
    wait_until(lambda: table.rowCount() == 3)
    columns = {
        table.horizontalHeaderItem(k).text(): [float(table.item(r, k).text()) for r in range(3)]
        for k in range(table.columnCount())
    }
    speeds = next(values for name, values in columns.items() if name.startswith("Speed"))
    has_map = widgets[0].range_speed is not None
    tracks = {"ids": columns["Track"], "speeds_m_s": speeds, "angles_deg": columns["Angle (°)"]}
    print(json.dumps(tracks | {"has_map": has_map, "trails": len(widgets[0].plan.trails.by_id)}))
    flowgraph.stop()
    flowgraph.wait()
    sys.exit()
# A false alarm in the frame that happens to be drawn is no fault of the display's.
wait_until(lambda: all(widget.table.rowCount() == 2 for widget in widgets))
print(json.dumps([shown(widget) for widget in widgets]))
for change, text in zip(steps[::2], steps[1::2], strict=True):
    setter, value = change.split("=")
    getattr(flowgraph, setter)(ast.literal_eval(value))
    wait_until(
        lambda text=text: widgets[0].table.rowCount() == 2 and text in str(shown(widgets[0]))
    )
    print(json.dumps([shown(widget) for widget in widgets]))
flowgraph.stop()
flowgraph.wait()
