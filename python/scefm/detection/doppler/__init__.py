"""The ghost-aware fit of a stack of pulses, in range and speed or as a still scene.

Inside this package delays are in ADC samples, and speeds in speed cells.
"""
