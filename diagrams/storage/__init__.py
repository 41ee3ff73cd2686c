"""Diagrams in files: our JSON, and the `.bd` files of bdsim's editor."""

from .files import load, save

__all__ = ["load", "save"]
