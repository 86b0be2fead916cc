"""The flags of `range` that say how a file is read, and which part of it."""

from pathlib import Path

from ..recording.reading import LAYOUTS
from . import flags


def _channels(text: str) -> tuple[int, ...]:
    return tuple(map(flags.count, text.split(",")))


def add_arguments(parser: flags.Parser) -> None:
    kinds = "SigMF, WAV, .sdriq, a File Meta Sink's file, NumPy, MATLAB, HDF5, Digital RF or raw"
    parser.add_argument("file", type=Path, help=kinds)
    group = parser.add_argument_group("reading")
    flags.quantity(group, "--rate", "rate_hz", "Hz", "the sample rate, in place of the file's")
    summary = (
        "a raw file's samples: cf32, ci16, rf32, ci16_be…; for real ones, that they are I and Q"
    )
    group.add_argument("--format", help=summary)
    summary = "which of several, from 0; with --antennas, a list in the order of their positions"
    group.add_argument("--channel", type=_channels, metavar="N[,N…]", help=summary)
    summary = "which of several arrays, such as rx, s.x or rx{2}; I,Q joins two real ones"
    group.add_argument("--variable", metavar="NAME", help=summary)
    summary = "whether each row or each column of an array is a pulse"
    group.add_argument("--layout", choices=LAYOUTS, type=str.lower, help=summary)
    summary = "skip a raw file's header of so many bytes; 0 if it only seems to have one"
    group.add_argument("--header-bytes", type=flags.count, metavar="N", help=summary)
    for flag, summary in (
        ("--swap-iq", "exchange I and Q, in the background too"),
        ("--down-chirp", "the pulse sweeps from the top of its band to the bottom"),
        ("--no-diagnosis", "range the recording even if it seems to be misread"),
    ):
        group.add_argument(flag, action="store_true", help=summary)


def add_part(parser: flags.Parser) -> None:
    group = parser.add_argument_group("part", "Frames keep their numbers and times.")
    summary = "range the frames that start from this time on, from the recording's start"
    flags.quantity(group, "--start", "start_s", "s", summary)
    flags.quantity(group, "--seconds", "seconds", "s", "and within so long")
    summary = "and so many at most, counting those lost to gaps"
    group.add_argument("--frames", type=flags.count, metavar="N", help=summary)
