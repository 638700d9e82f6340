"""Arithmetic that rounds as the firmware's does, for compiled code that must match it to the bit.

With float32 operands these stay in float32, where a Python literal would widen the result. With float64
operands they work in float64.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit
from numba.extending import intrinsic

# Typed as float, since that is what it stands in for.
Real: Callable[[float], float] = np.float32  # type: ignore[assignment]
ZERO, HALF, ONE = Real(0), Real(0.5), Real(1)

# As in C, a division by zero gives infinity or NaN. Only compiled code may call these two.
compiled: Any = njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)
inlined: Any = njit(error_model="numpy", inline="always")
# For what Python calls. The cache holds its callees too.
cached: Any = njit(error_model="numpy", cache=True)


@intrinsic
def _fused(typing: Any, total: Any, a: Any, b: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fma(arguments[1], arguments[2], arguments[0])

    real = typing.unify_types(total, a, b)
    return real(real, real, real), generate


plus: Callable[[float, float, float], float] = _fused
"""total + a·b, rounded once."""


@inlined
def square(x: float) -> float:
    return x * x
