"""A small matrix times a vector, with the sums kept in vector registers.

At a few dozen rows, a BLAS call or Numba's own loops take three times as long.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ....blocks.base.arrays import Array

LANES = 32


def panels_of(matrix: Array) -> Array:
    """The matrix in panels of `LANES` rows, each stored column by column; the last is padded with zeros."""
    padded = np.zeros((-(-len(matrix) // LANES) * LANES, matrix.shape[1]))
    padded[: len(matrix)] = matrix
    panels = padded.reshape(len(padded) // LANES, LANES, matrix.shape[1]).transpose(0, 2, 1)
    # Loads that straddle two cache lines take twice as long.
    room = np.empty(panels.size + 8)
    aligned = room[-room.ctypes.data % 64 // 8 :][: panels.size].reshape(panels.shape)
    aligned[:] = panels
    return aligned


def _multiply(typing_context: Any, panel: Any, vector: Any, out: Any) -> Any:
    """Write one panel times `vector` to the first `LANES` entries of `out`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        columns, factors, result = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args, arguments, strict=True)
        )
        lanes, index = ir.VectorType(ir.DoubleType(), LANES), ir.IntType(32)
        first_column = builder.bitcast(columns.data, lanes.as_pointer())
        total = cgutils.alloca_once_value(builder, ir.Constant(lanes, None))
        with cgutils.for_range(builder, builder.extract_value(factors.shape, 0)) as loop:
            factor = builder.load(builder.gep(factors.data, [loop.index]))
            single = builder.insert_element(ir.Constant(lanes, None), factor, index(0))
            spread = builder.shuffle_vector(single, single, ir.Constant(ir.VectorType(index, LANES), None))
            column = builder.load(builder.gep(first_column, [loop.index]), align=8)
            term = builder.fmul(column, spread, flags=["contract"])
            builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
        builder.store(builder.load(total), builder.bitcast(result.data, lanes.as_pointer()), align=8)
        return context.get_dummy_value()

    return types.void(panel, vector, out), generate


multiply: Any = intrinsic(_multiply)
