"""Arithmetic on several values at once, for rows too short for the compiler to vectorise by itself."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

LANES = 8

Floats = NDArray[np.float64]


@intrinsic
def _add_scaled(typing: Any, out: Any, at: Any, start: Any, factor: Any, source: Any, source_at: Any) -> Any:
    if not all(each.dtype == types.float64 and each.layout == "C" for each in (out, source)):
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.DoubleType(), LANES)

        def address(array: int, index: int) -> Any:
            data = context.make_array(signature.args[array])(context, builder, arguments[array]).data
            return builder.bitcast(builder.gep(data, [arguments[index]]), vector.as_pointer())

        factors = vector(ir.Undefined)
        for lane in range(LANES):
            factors = builder.insert_element(factors, arguments[3], ir.IntType(32)(lane))
        product = builder.fmul(factors, builder.load(address(4, 5), align=8))
        builder.store(builder.fadd(builder.load(address(0, 2), align=8), product), address(0, 1), align=8)

    return types.void(out, types.intp, types.intp, types.float64, source, types.intp), generate


add_scaled: Callable[[Floats, int, int, float, Floats, int], None] = _add_scaled
"""(out, at, start, factor, source, source_at): out[at:] = out[start:] + factor·source[source_at:].

It covers LANES values, in compiled code only. Indices are flat, and unchecked.
"""
