"""The two search loops, behind `loops.Search`. Delays are in samples, and speeds in speed cells.

Both are Newtonised orthogonal matching pursuit: scan for candidates, refine and admit them in
order, refit all echoes jointly, prune, and repeat. `fast_path` does it in C++ for still echoes in
one pulse. `general` does it in Python for any CPI, and is the one that gets new abilities.
"""
