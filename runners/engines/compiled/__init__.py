"""The compiled engine.

The linear blocks are stepped exactly, by a matrix exponential, so stiffness costs nothing. Every other block
(an *element*: a source, a delay, a saturation, ...) sees its inputs, and gives its outputs, as a polynomial
over each step. The step is halved until the recorded signals stop changing.
"""

from .refinement import run_compiled

__all__ = ["run_compiled"]
