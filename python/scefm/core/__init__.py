"""The maths, on NumPy, SciPy and the C++ kernels. Nothing here knows GNU Radio."""
