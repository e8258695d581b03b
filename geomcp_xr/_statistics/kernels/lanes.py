"""Eight numbers that kernels compute with as if they were one.

The compiler cannot vectorise a recursion by itself, and ends each loop that it does vectorise with many
single steps, which is most of a short one. Lanes are LLVM's vectors, which it fits to any processor.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model, type_callable

from ..gls import larger

WIDTH = 8
Lanes = Any
_INT = ir.IntType(32)
_VECTOR, _INDICES = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(_INT, WIDTH)
_ZEROS = ir.Constant(_VECTOR, [0.0] * WIDTH)


class _LanesType(types.Type):
    def can_convert_from(self, _: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Number | types.Boolean) else None


_LANES = _LanesType("geomcp_xr.Lanes")
register_model(_LanesType)(lambda manager, own: models.PrimitiveModel(manager, own, _VECTOR))


def _picked(builder: Any, lanes: Any, which: Any) -> Any:
    """Numbers from `WIDTH` on pick 0."""
    return builder.shuffle_vector(lanes, _ZEROS, ir.Constant(_INDICES, list(which)))


@lower_cast(types.Number, _LanesType)
@lower_cast(types.Boolean, _LanesType)
def _from_number(context: Any, builder: Any, kind: Any, _: Any, value: Any) -> Any:
    value = context.cast(builder, value, kind, types.float64)
    return _picked(builder, builder.insert_element(_ZEROS, value, _INT(0)), [0] * WIDTH)


def _define(function: Callable[..., Any], n_arguments: int, build: Callable[..., Any]) -> None:
    """Let a function take lanes, with numbers beside them."""

    def signature(*kinds: Any) -> Any:
        return _LANES(*[_LANES] * n_arguments) if _LANES in kinds else None

    typer = (lambda a: signature(a)) if n_arguments == 1 else (lambda a, b: signature(a, b))
    type_callable(function)(lambda _: typer)
    lower_builtin(function, *[_LanesType] * n_arguments)(
        lambda _, builder, __, values: build(builder, *values)
    )


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _builtin(name: str) -> Callable[..., Any]:
    signature, name = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.{name}.v{WIDTH}f64"
    return lambda builder, lanes: builder.call(
        cgutils.get_or_insert_function(builder.module, signature, name), [lanes]
    )


_define(operator.add, 2, lambda builder, a, b: builder.fadd(a, b))
_define(operator.sub, 2, lambda builder, a, b: builder.fsub(a, b))
_define(operator.mul, 2, lambda builder, a, b: builder.fmul(a, b))
_define(operator.truediv, 2, lambda builder, a, b: builder.fdiv(a, b))
# A comparison gives 1 or 0.
_define(operator.ge, 2, lambda builder, a, b: builder.uitofp(builder.fcmp_ordered(">=", a, b), _VECTOR))
_define(min, 2, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
_define(max, 2, _larger)
_define(larger, 2, _larger)
_define(abs, 1, _builtin("fabs"))
_define(math.sqrt, 1, _builtin("sqrt"))


def _address(context: Any, builder: Any, kind: Any, row: Any, index: Any, reach: int) -> Any:
    row = context.make_array(kind)(context, builder, row)
    for own in (index, builder.add(index, index.type(reach - 1))) if context.enable_boundscheck else ():
        cgutils.do_boundscheck(context, builder, own, builder.extract_value(row.shape, 0))
    return builder.gep(row.data, [index])


@intrinsic
def load(_: Any, row: Any, index: Any) -> Any:
    """Return the values of a contiguous row of float64 from an index on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, row, values[0], values[1], WIDTH)
        return builder.load(builder.bitcast(address, _VECTOR.as_pointer()), align=8)

    return _LANES(row, types.intp), generate


@intrinsic
def store(_: Any, row: Any, index: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, row, values[0], values[1], WIDTH)
        builder.store(values[2], builder.bitcast(address, _VECTOR.as_pointer()), align=8)
        return context.get_dummy_value()

    return types.none(row, types.intp, _LANES), generate


@intrinsic
def take(_: Any, row: Any, places: Any) -> Any:
    """Return a row's values at the places that the lanes hold."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes, indices = _ZEROS, builder.fptosi(values[1], _INDICES)
        for lane in map(_INT, range(WIDTH)):
            index = builder.sext(builder.extract_element(indices, lane), cgutils.intp_t)
            value = builder.load(_address(context, builder, row, values[0], index, 1))
            lanes = builder.insert_element(lanes, value, lane)
        return lanes

    return _LANES(row, _LANES), generate


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """Return a number in every lane."""
    return _LANES(_LANES), lambda context, builder, signature, values: values[0]


@intrinsic
def lane(_: Any, lanes: Any, index: Any) -> Any:
    return types.float64(_LANES, types.intp), lambda context, builder, _, values: builder.extract_element(
        *values
    )


@intrinsic
def greatest(_: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (top,) = values
        for apart in (4, 2, 1):
            top = _larger(builder, top, _picked(builder, top, (k ^ apart for k in range(WIDTH))))
        return builder.extract_element(top, _INT(0))

    return types.float64(_LANES), generate


@intrinsic
def rough_inverse(_: Any, lanes: Any) -> Any:
    """Return 1 over the lanes in float32's precision and range, which takes a third of the time."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        ones = ir.Constant(single := ir.VectorType(ir.FloatType(), WIDTH), [1.0] * WIDTH)
        return builder.fpext(builder.fdiv(ones, builder.fptrunc(values[0], single)), _VECTOR)

    return _LANES(_LANES), generate


@intrinsic
def decayed_sums(_: Any, lanes: Any, decay: Any) -> Any:
    """Return the sums up to each lane, of which every step keeps the share `decay`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sums, kept = values
        for reach in (1, 2, 4):
            earlier = _picked(builder, sums, [WIDTH] * reach + list(range(WIDTH - reach)))
            sums, kept = builder.fadd(sums, builder.fmul(kept, earlier)), builder.fmul(kept, kept)
        return sums

    return _LANES(_LANES, _LANES), generate


def aligned(*shape: int) -> np.ndarray:
    """Return zeros with slightly longer rows.

    Each starts on a cache line, so that no load of lanes spans two. Of an odd number of lines, the rows
    share the cache well.
    """
    width = (-(-shape[-1] // WIDTH) | 1) * WIDTH
    flat = np.zeros(math.prod(shape[:-1]) * width + WIDTH)
    first = -flat.__array_interface__["data"][0] // 8 % WIDTH
    return flat[first : first - WIDTH].reshape(*shape[:-1], width)
