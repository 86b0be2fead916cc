"""Companion's blocks import this, so that messages name each option by its label."""

from .naming import as_label, spell_from_now_on

spell_from_now_on(as_label)
