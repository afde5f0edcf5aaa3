"""A vector of `WIDTH` float32 values for numba kernels, with +, - and *.

Our inner loops are short and their lengths come from the profile, so LLVM's own vectoriser
spends more on checks than on arithmetic. LLVM lowers this type to whatever the processor has.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from majorcom._kernels.arrays import Array
from majorcom._kernels.jit import inline

WIDTH = 16
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)

# Numba's annotation describes the typing step, not the call.
intrinsic: Any = extending.intrinsic


class _Lanes(types.Type):
    pass


_LANES = _Lanes("lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    """The address of array[index], with zeros for the axes that the index leaves out."""
    array = context.make_array(kinds[0])(context, builder, values[0])
    if isinstance(kinds[1], types.Tuple | types.UniTuple):
        given = list(zip(cgutils.unpack_tuple(builder, values[1]), kinds[1], strict=True))
    else:
        given = [(values[1], kinds[1])]
    index = [context.cast(builder, value, kind, types.intp) for value, kind in given]
    index += [context.get_constant(types.intp, 0)] * (kinds[0].ndim - len(index))
    item = cgutils.get_item_pointer(context, builder, kinds[0], array, index)
    return builder.bitcast(item, _VECTOR.as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The `WIDTH` values of a contiguous float32 array that start at `index`; unchecked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature.args, values), align=4)

    return _LANES(array, index), generate


@intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """The inverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature.args, values), align=4)
        return context.get_dummy_value()

    return types.void(array, index, _LANES), generate


def _fetch(locality: int) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer, word = cgutils.voidptr_t, ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        address = builder.bitcast(_address(context, builder, signature.args, values), pointer)
        builder.call(function, [address, word(0), word(locality), word(1)])
        return context.get_dummy_value()

    return generate


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for the cache line at `index`, for one use; it may lie outside the array."""
    return types.void(array, index), _fetch(0)


@intrinsic
def prefetch_far(_: Any, array: Any, index: Any) -> Any:
    """The same into the second-level cache, which can wait for more lines at a time."""
    return types.void(array, index), _fetch(2)


@intrinsic
def float_pointer(_: Any, address: Any) -> Any:
    """For `numba.carray`: how a kernel of one signature reads any number of separate buffers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], ir.FloatType().as_pointer())

    return types.CPointer(types.float32)(types.intp), generate


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """One number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), values[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))

    return _LANES(types.float32), generate


@intrinsic
def where_greater(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """np.where(left > right, then, otherwise)."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *values[:2]), *values[2:])

    return _LANES(_LANES, _LANES, _LANES, _LANES), generate


@intrinsic
def any_greater(_: Any, left: Any, right: Any) -> Any:
    """np.any(left > right)."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        mask = builder.bitcast(builder.fcmp_ordered(">", *values), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", mask, ir.IntType(WIDTH)(0))

    return types.boolean(_LANES, _LANES), generate


@intrinsic
def add_up(_: Any, lanes: Any) -> Any:
    """The sum of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, half = values[0], WIDTH // 2
        while half:
            turned = ir.VectorType(ir.IntType(32), WIDTH)([i ^ half for i in range(WIDTH)])
            vector = builder.fadd(vector, builder.shuffle_vector(vector, vector, turned))
            half //= 2
        return builder.extract_element(vector, ir.IntType(32)(0))

    return types.float32(_LANES), generate


@intrinsic
def interleave(_: Any, left: Any, right: Any) -> Any:
    """The lanes of two vectors in turn, as two vectors."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        order = [i // 2 + i % 2 * WIDTH for i in range(2 * WIDTH)]
        masks = map(ir.VectorType(ir.IntType(32), WIDTH), (order[:WIDTH], order[WIDTH:]))
        halves = [builder.shuffle_vector(*values, mask) for mask in masks]
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(left, 2)(left, right), generate


@intrinsic
def transpose_tile(_: Any, source: Any, corner: Any, target: Any, place: Any) -> Any:
    """Write the square at `corner` of a 2-D array, transposed, at `place` of another; unchecked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def rows(at: int) -> list[Any]:
            kinds = signature.args[at : at + 2]
            row, column = cgutils.unpack_tuple(builder, values[at + 1])
            below = (builder.add(row, row.type(i)) for i in range(WIDTH))
            indices = (context.make_tuple(builder, kinds[1], (i, column)) for i in below)
            return [_address(context, builder, kinds, (values[at], index)) for index in indices]

        vectors = [builder.load(address, align=4) for address in rows(0)]
        order = [i // 2 + i % 2 * WIDTH for i in range(2 * WIDTH)]
        masks = list(map(ir.VectorType(ir.IntType(32), WIDTH), (order[:WIDTH], order[WIDTH:])))
        for _ in range(4):
            pairs = zip(vectors[: WIDTH // 2], vectors[WIDTH // 2 :], strict=True)
            vectors = [builder.shuffle_vector(*pair, mask) for pair in pairs for mask in masks]
        for vector, address in zip(vectors, rows(2), strict=True):
            builder.store(vector, address, align=4)
        return context.get_dummy_value()

    index = types.UniTuple(types.intp, 2)
    return types.void(source, index, target, index), generate


@intrinsic
def reciprocal(_: Any, lanes: Any) -> Any:
    """1 / lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fdiv(_VECTOR([1.0] * WIDTH), values[0])

    return _LANES(_LANES), generate


@inline
def pair_sums(left: Any, right: Any) -> Any:
    """Half-way to the sums of two vectors, which end up in the even and the odd lanes."""
    low, high = interleave(left, right)
    return low + high


@inline
def padded(count: int) -> int:
    """`count` rounded up to whole vectors."""
    return -(-count // WIDTH) * WIDTH


@inline
def aligned(shape: tuple[int, ...]) -> Array:
    """Float32 zeros that start on a cache line, so that no vector straddles two."""
    count = 1
    for length in shape:
        count *= length
    buffer = np.zeros(count + WIDTH, np.float32)
    start = -(np.int64(buffer.ctypes.data) // 4) % WIDTH
    return buffer[start : start + count].reshape(shape)


def scratch(shape: tuple[int, ...]) -> Array:
    """`aligned`, for use outside a kernel."""
    # NumPy asks for huge pages here, but not in `zeros`; strided passes need them.
    buffer = np.empty(math.prod(shape) + WIDTH, np.float32)
    buffer[:] = 0
    start = -(buffer.ctypes.data // 4) % WIDTH
    return buffer[start : start - WIDTH].reshape(shape)


def _define(symbol: Callable[[Any, Any], Any], instruction: str) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return getattr(builder, instruction)(*values, flags=("contract",))

        return _LANES(_LANES, _LANES), generate

    @overload(symbol, strict=False)
    def choose(left: Any, right: Any) -> Any:
        return (lambda left, right: apply(left, right)) if left == right == _LANES else None


for _symbol, _in_place, _instruction in (
    (operator.add, operator.iadd, "fadd"),
    (operator.sub, operator.isub, "fsub"),
    (operator.mul, operator.imul, "fmul"),
):
    _define(_symbol, _instruction)
    _define(_in_place, _instruction)
