"""From a scheme to a sheet.

`chains` cuts the scheme into straight runs, `weaving` orders them on a `grid` with few crossings, and
`placing` gives them coordinates. `arranging` leads through these steps.
"""

from .arranging import lay_out

__all__ = ["lay_out"]
