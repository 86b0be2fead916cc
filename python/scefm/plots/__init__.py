"""Figures and the live window."""
