"""Advice for Python, from advice that names the command's flags."""

import re
from collections.abc import Callable, Iterable
from dataclasses import fields

from ..waveform.radar import Radar
from .settings import DETECTOR_OPTIONS

# A pattern that starts at a flag, and what stands for it.
Phrase = tuple[str, str | Callable[[re.Match], str]]

_NAMES = (*(each.name for each in fields(Radar)), *DETECTOR_OPTIONS, "rate_hz", "start_s")
_WITH_UNITS = {re.sub(r"_(m_s|hz|s|m|db|deg)$", "", name): name for name in _NAMES}
_PHRASES: tuple[Phrase, ...] = (
    (r"--zero-range direct", 'zero_range_m="direct"'),
    (r"--zero-range 0", "zero_range_m=0"),
    (r"--no-diagnosis", "diagnosis=False"),
    (r"--ghosts", "list_ghosts"),
    (r"--help", "help(scefm.detect)"),
    (r"--([a-z][a-z-]*)", lambda flag: _keyword(flag[1].replace("-", "_"))),
)


def _keyword(name: str) -> str:
    return _WITH_UNITS.get(name, name)


def with_keywords(text: str, phrases: Iterable[Phrase] = ()) -> str:
    """`phrases` are for flags that the caller has no such keyword for. The first that fits wins."""
    phrases = (*phrases, *_PHRASES)

    def phrased(found: re.Match) -> str:
        pattern, phrase = next(each for each in phrases if re.fullmatch(each[0], found[0]))
        return re.sub(pattern, phrase, found[0])

    any_pattern = "|".join(pattern for pattern, _ in phrases)
    return re.sub(rf"(?<![^\s(])(?:{any_pattern})(?![\w/-]|\.\w)", phrased, text)  # No file's name.
