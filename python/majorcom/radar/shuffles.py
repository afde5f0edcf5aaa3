"""Moves values between the lanes of vectors."""

from typing import Any

from llvmlite import ir
from numba import types

from majorcom.arrays import Array
from majorcom.jit import inline
from majorcom.lanes import WIDTH, intrinsic, load, store


@intrinsic
def interleave(_: Any, left: Any, right: Any) -> Any:
    """The lanes of two vectors in turn, as two vectors."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        order = [i // 2 + i % 2 * WIDTH for i in range(2 * WIDTH)]
        masks = map(ir.VectorType(ir.IntType(32), WIDTH), (order[:WIDTH], order[WIDTH:]))
        halves = [builder.shuffle_vector(*values, mask) for mask in masks]
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(left, 2)(left, right), generate


@inline
def transpose(squares: Array) -> None:
    """Transposes squares[0] of (2, WIDTH, WIDTH) by four perfect shuffles, through squares[1]."""
    for turn in range(4):
        for i in range(WIDTH // 2):
            upper, lower = load(squares, (turn % 2, i)), load(squares, (turn % 2, i + WIDTH // 2))
            low, high = interleave(upper, lower)
            store(squares, (1 - turn % 2, 2 * i), low)
            store(squares, (1 - turn % 2, 2 * i + 1), high)
