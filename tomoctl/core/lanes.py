"""One sparse row times several adjacent columns, held together in a vector register.

Numba does not vectorise across the few columns of a block, so these helpers say so to LLVM
directly. `lanes` is a tuple of zeros whose length, known at compile time, is the number of columns
handled at once. Blocks are C-ordered float64 arrays whose width is a multiple of that number.
"""

from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.extending import intrinsic, models, register_model

from tomoctl.core.arrays import Array
from tomoctl.core.blocks import MOST_LANES, Lanes
from tomoctl.core.jit import inlined


class _Vector(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        self.llvm = ir.VectorType(ir.DoubleType(), width)
        super().__init__(name=f"tomoctl.Vector{width}")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, vector.llvm)


def _address(context: Any, builder: Any, signature: Any, values: Any, vector: _Vector) -> Any:
    """A pointer to the vector at flat position `values[1]` of the array `values[0]`."""
    start = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(start, [values[1]]), vector.llvm.as_pointer())


@intrinsic
def _zeros(_: Any, lanes: Any) -> Any:
    vector = _Vector(len(lanes))
    return vector(lanes), lambda *_: ir.Constant(vector.llvm, [0.0] * vector.width)


@intrinsic
def _load(_: Any, block: Any, position: Any, lanes: Any) -> Any:
    vector = _Vector(len(lanes))

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values, vector), align=8)

    return vector(block, types.intp, lanes), emit


@intrinsic
def _store(_: Any, block: Any, position: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values, vector), align=8)

    return types.none(block, types.intp, vector), emit


@intrinsic
def _add_scaled(_: Any, total: Any, scale: Any, vector: Any) -> Any:
    """total + scale * vector."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        scales = ir.Constant(vector.llvm, ir.Undefined)
        for lane in range(vector.width):
            scales = builder.insert_element(scales, values[1], ir.IntType(32)(lane))
        product = builder.fmul(scales, values[2], flags=["contract"])
        return builder.fadd(values[0], product, flags=["contract"])

    return vector(total, types.float64, vector), emit


@inlined
def gather_row(
    columns: Array, entries: Array, model: Array, data: Array, row: int, lanes: Lanes
) -> None:
    """data[row] = entries @ model[columns]."""
    width = len(lanes) if len(lanes) < MOST_LANES else model.shape[1]
    fours = len(entries) // 4
    for lane in range(0, width, len(lanes)):
        a = b = c = d = _zeros(lanes)  # four sums, so that no addition waits for the last one
        for four in range(fours):
            k = 4 * four
            a = _add_scaled(a, entries[k], _load(model, columns[k] * width + lane, lanes))
            b = _add_scaled(b, entries[k + 1], _load(model, columns[k + 1] * width + lane, lanes))
            c = _add_scaled(c, entries[k + 2], _load(model, columns[k + 2] * width + lane, lanes))
            d = _add_scaled(d, entries[k + 3], _load(model, columns[k + 3] * width + lane, lanes))
        for k in range(4 * fours, len(entries)):
            a = _add_scaled(a, entries[k], _load(model, columns[k] * width + lane, lanes))
        total = _add_scaled(_add_scaled(a, 1.0, b), 1.0, _add_scaled(c, 1.0, d))
        _store(data, row * width + lane, total)


@inlined
def scatter_row(
    columns: Array, entries: Array, model: Array, data: Array, row: int, lanes: Lanes
) -> None:
    """model[columns] += outer(entries, data[row])."""
    width = len(lanes) if len(lanes) < MOST_LANES else model.shape[1]
    for lane in range(0, width, len(lanes)):
        datum = _load(data, row * width + lane, lanes)
        for k in range(len(entries)):
            position = columns[k] * width + lane
            _store(model, position, _add_scaled(_load(model, position, lanes), entries[k], datum))
