"""The compiled engine.

The linear parts are stepped exactly, by a matrix exponential, so stiffness costs nothing. Every other part
(an *element*: a source, a delay, the nonlinear equations, ...) sees its inputs, and gives its outputs, as a
cubic over each step. The step is halved until the recorded signals stop changing.
"""

from .refinement import run_compiled

__all__ = ["run_compiled"]
