"""Controllers for an instrument: the sampled form, its stability, and C source."""

from .controller import SampledController
from .discretization import DriftWarning, discretize
from .export import CExport, export_c
from .stability import SampledStability

__all__ = ["CExport", "DriftWarning", "SampledController", "SampledStability", "discretize", "export_c"]
