"""Copies of diagrams with something changed, and what a block was made from."""

from .changes import with_changes

__all__ = ["with_changes"]
