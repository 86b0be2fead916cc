"""Limits of size. Each lies well above real use, and is checked before any work is done."""

from .errors import ScefmError

MIN_PULSE_SAMPLES = 8
MAX_PRI_SAMPLES = 2**23
MAX_TX_PRI_SAMPLES = 2**25
MAX_PRI_CELLS = 2**24
MAX_TIME_BANDWIDTH = 2**21
MIN_ETA = 0.005
MAX_PULSES = 2**20
MAX_CLEANED_SUM_PRI_SAMPLES = 2**20
MAX_ARRAY_SAMPLES = 2**28  # That `read` and `range_doppler` return: 2 GiB.
MAX_STACK_SAMPLES = 2**25
MAX_ANTENNAS = 8
MAX_SCENE_TARGETS = 1024
MAX_SURROUNDINGS = 64
MAX_CLUTTER_CELLS = 2**14
MAX_FITTED_TARGETS = 512
MAX_OVERSAMPLE = 256
MAX_DESIGN_TIME_BANDWIDTH = 2**16
MAX_METADATA_BYTES = 2**26
MAX_SETTINGS_BYTES = 2**20
MAX_UNPACKED_BYTES = 2**35
MAX_HDF5_CHUNK_BYTES = 2**28  # Of one that only the library can unpack, which it does in memory.
MAX_FILE_ITEMS = 2**17
MAX_CAPTURES = 2**20


def check_captures(count: int, name: str) -> None:
    if count > MAX_CAPTURES:
        raise ScefmError(f"{name} has over {MAX_CAPTURES} gaps; split it")
