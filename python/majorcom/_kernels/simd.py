"""A vector of `WIDTH` float32 values for numba kernels, with +, - and *.

Our inner loops are short and their lengths come from the profile, so LLVM's own vectoriser
spends more on checks than on arithmetic. LLVM lowers this type to whatever the processor has.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from majorcom._kernels.arrays import Array
from majorcom._kernels.jit import CHECKED, inline

WIDTH = 16
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)

# Numba's annotation describes the typing step, not the call.
intrinsic: Any = extending.intrinsic


class _Lanes(types.Type):
    pass


_LANES = _Lanes("lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _check(context: Any, builder: Any, kind: Any, array: Any, item: Any, count: int) -> None:
    """Raise IndexError unless `count` values from `item` on lie within the array's memory.

    A vector may run on from one row into the next.
    """
    word = context.get_value_type(types.intp)
    last = [builder.sub(length, word(1)) for length in cgutils.unpack_tuple(builder, array.shape)]
    end = cgutils.get_item_pointer(context, builder, kind, array, last)
    first, item, end = (builder.ptrtoint(pointer, word) for pointer in (array.data, item, end))
    beyond = builder.icmp_signed(">", builder.add(item, word(4 * (count - 1))), end)
    with cgutils.if_unlikely(builder, builder.or_(builder.icmp_signed("<", item, first), beyond)):
        context.call_conv.return_user_exc(builder, IndexError, ("a vector is out of bounds",))


def _address(context: Any, builder: Any, kinds: Any, values: Any, count: int = WIDTH) -> Any:
    """The address of `count` values from array[index] on, with zeros for the axes left out."""
    array = context.make_array(kinds[0])(context, builder, values[0])
    if isinstance(kinds[1], types.Tuple | types.UniTuple):
        given = list(zip(cgutils.unpack_tuple(builder, values[1]), kinds[1], strict=True))
    else:
        given = [(values[1], kinds[1])]
    index = [context.cast(builder, value, kind, types.intp) for value, kind in given]
    index += [context.get_constant(types.intp, 0)] * (kinds[0].ndim - len(index))
    item = cgutils.get_item_pointer(context, builder, kinds[0], array, index)
    if CHECKED and count:
        _check(context, builder, kinds[0], array, item, count)
    return builder.bitcast(item, _VECTOR.as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The `WIDTH` values of a contiguous float32 array that start at `index`."""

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


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for the line at `index`, which may lie outside the array.

    It goes to the second-level cache, which can wait for more lines at a time than the first.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer, word = cgutils.voidptr_t, ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        address = builder.bitcast(_address(context, builder, signature.args, values, 0), pointer)
        builder.call(function, [address, word(0), word(2), word(1)])
        return context.get_dummy_value()

    return types.void(array, index), generate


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


def _shuffle(builder: Any, left: Any, right: Any, order: Sequence[int]) -> Any:
    return builder.shuffle_vector(left, right, ir.VectorType(ir.IntType(32), len(order))([*order]))


def _reorder(order: Sequence[int]) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        halves = [
            _shuffle(builder, values[0], values[1], half) for half in (order[:WIDTH], order[WIDTH:])
        ]
        return context.make_tuple(builder, signature.return_type, halves)

    return generate


@intrinsic
def interleave(_: Any, left: Any, right: Any) -> Any:
    """The lanes of two vectors in turn, as two vectors."""
    order = [i // 2 + i % 2 * WIDTH for i in range(2 * WIDTH)]
    return types.UniTuple(left, 2)(left, right), _reorder(order)


@intrinsic
def deinterleave(_: Any, left: Any, right: Any) -> Any:
    """The even and the odd lanes of two vectors."""
    order = [*range(0, 2 * WIDTH, 2), *range(1, 2 * WIDTH, 2)]
    return types.UniTuple(left, 2)(left, right), _reorder(order)


def _transpose_fours(builder: Any, rows: list[Any]) -> list[Any]:
    """Transpose each square of four lanes in four vectors."""

    def mix(left: Any, right: Any, places: tuple[int, ...]) -> Any:
        return _shuffle(builder, left, right, [i + p for i in range(0, WIDTH, 4) for p in places])

    columns = []
    for i in (0, 2):
        halves = [mix(rows[k], rows[k + 1], (i, WIDTH + i, i + 1, WIDTH + i + 1)) for k in (0, 2)]
        columns += [mix(halves[0], halves[1], (j, j + 1, WIDTH + j, WIDTH + j + 1)) for j in (0, 2)]
    return columns


@intrinsic
def transpose_tile(_: Any, source: Any, corner: Any, target: Any, place: Any) -> Any:
    """Write the square at `corner` of a 2-D array, transposed, at `place` of another.

    It loads four values at a time, since AVX2 is slow to move them across those 128 bits.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def address(at: int, down: int, across: int, count: int = WIDTH) -> Any:
            kinds, (row, column) = (
                signature.args[at:],
                cgutils.unpack_tuple(builder, values[at + 1]),
            )
            index = builder.add(row, row.type(down)), builder.add(column, row.type(across))
            index = context.make_tuple(builder, kinds[1], index)
            return _address(context, builder, kinds, (values[at], index), count)

        def gather(row: int, column: int, count: int = WIDTH) -> Any:
            """Four values from every fourth row."""
            if count == 4:
                four = ir.VectorType(ir.FloatType(), 4).as_pointer()
                return builder.load(builder.bitcast(address(0, row, column, 4), four), align=4)
            low, high = (gather(row + i, column, count // 2) for i in (0, count // 2))
            return _shuffle(builder, low, high, range(count))

        for first in range(0, WIDTH, 4):
            columns = _transpose_fours(builder, [gather(row, first) for row in range(4)])
            for i, vector in enumerate(columns):
                builder.store(vector, address(2, first + i, 0), align=4)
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


def room(shape: tuple[int, ...]) -> Array:
    """As `scratch`, but holding anything: for what is about to be written whole."""
    buffer = np.empty(math.prod(shape) + WIDTH, np.float32)
    start = -(buffer.ctypes.data // 4) % WIDTH
    return buffer[start : start - WIDTH].reshape(shape)


def scratch(shape: tuple[int, ...]) -> Array:
    """`aligned`, for use outside a kernel."""
    # NumPy asks for huge pages in `empty`, but not in `zeros`; strided passes need them.
    values = room(shape)
    values[...] = 0
    return values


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
