"""The figures of arXiv:2403.11731, remade from the wirings."""

from .run import figures

__all__ = ["figures"]
