"""Options: each is declared once, and its flag, its Companion parameter and its name follow."""

from .declaration import (
    Option,
    check_options,
    check_switches,
    declare,
    declaring,
    listing,
    option,
    options_of,
)
from .naming import named

__all__ = [
    "Option",
    "check_options",
    "check_switches",
    "declare",
    "declaring",
    "listing",
    "named",
    "option",
    "options_of",
]
