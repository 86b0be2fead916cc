"""The flags of `range` that say how a file is read, and which part of it."""

from pathlib import Path

from ..options import options_of
from ..pipeline.settings import DIAGNOSIS
from ..recording.options import FileOptions
from ..recording.parts import Part
from ..replay.options import ReplayOptions
from . import flags


def add_arguments(parser: flags.Parser) -> None:
    kinds = "SigMF, WAV, .sdriq, a File Meta Sink's file, NumPy, MATLAB, HDF5, Digital RF or raw"
    parser.add_argument("file", type=Path, help=kinds)
    group = parser.add_argument_group("reading")
    flags.add(group, *flags.flagged(FileOptions), options_of(ReplayOptions)["down_chirp"])
    flags.add(group, DIAGNOSIS, take_defaults=True)


def add_part(parser: flags.Parser) -> None:
    group = parser.add_argument_group("part", "Frames keep their numbers and times.")
    flags.add(group, *flags.flagged(Part))
