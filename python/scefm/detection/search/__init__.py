"""The detectors. `detector.py` is their interface.

Delays are in samples, and speeds in speed cells. The ghost-aware method is Newtonised orthogonal
matching pursuit: scan for candidates, refine and admit them in order, refit all echoes jointly,
prune, and repeat. `fast_path` does it in C++ for still echoes in one pulse. `general` does it in
Python for any CPI, and is the one that gets new abilities.
"""

# Each method's label, and its classes in this package; the first that is able takes a CPI. They are
# loaded on use, since the settings read this list and some need SciPy.
DETECTORS = {
    "ghost-aware": ("Ghost-aware", "fast_path.FastPath", "general.GeneralSearch"),
    "threshold": ("Paper's threshold", "fixed_threshold.FixedThreshold"),
    "ca-cfar": ("CA-CFAR", "classic_cfar.CellAveragingCfar"),
    "os-cfar": ("OS-CFAR", "classic_cfar.OrderStatisticCfar"),
}
# The class that calls a function which is given in place of a name.
FOR_FUNCTIONS = "own_function.OwnFunction"
