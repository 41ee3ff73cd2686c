"""The interpreter, compiled. Importing this module loads Numba."""

from numba import njit
from numba.extending import register_jitable

from . import interpreter

for _helper in (interpreter.run_phase, interpreter.clear, interpreter.remember, interpreter.tick):
    register_jitable(_helper)

# With its types given, `tick` compiles now, so that the first sample is not late.
tick = njit("f8(f8, f8[::1], f8[::1])", cache=True)(interpreter.tick)
tick_all = njit(cache=True)(interpreter.tick_all)
