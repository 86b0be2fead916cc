"""Scenes, and what the air does to a pulse."""
