"""A SIMD value for numba kernels: one cache line of numbers, 8 float64 or 16 float32.

A sparse kernel that carries a cache line of right-hand sides through each nonzero needs its
sums held in registers, which numba's loop vectoriser does not do. LLVM splits the value into
whatever registers the processor has.
"""

from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

# numba's own annotation counts the typing context as an argument that callers pass.
intrinsic: Any = extending.intrinsic


class Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.count = 512 // dtype.bitwidth
        super().__init__(name=f"Lanes({dtype})")


@extending.register_model(Lanes)
class _LanesModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """To the element of the first argument that the next ones index."""
    array_type = signature.args[0]
    array = context.make_array(array_type)(context, builder, arguments[0])
    axes = range(1, 1 + array_type.ndim)
    place = [context.cast(builder, arguments[i], signature.args[i], types.intp) for i in axes]
    return cgutils.get_item_pointer(context, builder, array_type, array, place)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    lanes = context.get_value_type(Lanes(signature.args[0].dtype))
    return builder.bitcast(_pointer(context, builder, signature, arguments), lanes.as_pointer())


def _times(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    lanes = signature.args[1]
    if signature.args[0] == lanes:
        return builder.fmul(arguments[0], arguments[1], flags=["contract"])
    scalar = context.cast(builder, arguments[0], signature.args[0], lanes.dtype)
    blank = ir.Constant(context.get_value_type(lanes), None)
    first = builder.insert_element(blank, scalar, ir.Constant(ir.IntType(32), 0))
    everywhere = ir.Constant(ir.VectorType(ir.IntType(32), lanes.count), None)
    spread = builder.shuffle_vector(first, blank, everywhere)
    return builder.fmul(spread, arguments[1], flags=["contract"])


@intrinsic
def load(typing: Any, array: Any, row: Any, column: Any) -> Any:
    """The lanes that start at `array[row, column]`, in a C-ordered array."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return (Lanes(array.dtype)(array, row, column), build) if array.layout == "C" else None


@intrinsic
def store(typing: Any, array: Any, row: Any, column: Any, value: Any) -> Any:
    """Write lanes from `array[row, column]` on, in a C-ordered array."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[3], _address(context, builder, signature, arguments), align=4)

    return (types.none(array, row, column, value), build) if array.layout == "C" else None


@intrinsic
def zeros(typing: Any, like: Any) -> Any:
    """Lanes of zeros with the element type of the array `like`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return ir.Constant(context.get_value_type(signature.return_type), None)

    return Lanes(like.dtype)(like), build


@intrinsic
def times(typing: Any, scalar: Any, value: Any) -> Any:
    """scalar × value, or lane by lane if `scalar` is lanes too."""
    return value(scalar, value), _times


@intrinsic
def add_times(typing: Any, scalar: Any, value: Any, total: Any) -> Any:
    """scalar × value + total, fused."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        product = _times(context, builder, signature, arguments)
        return builder.fadd(product, arguments[2], flags=["contract"])

    return value(scalar, value, total), build


def _prefetch(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    address = builder.bitcast(_pointer(context, builder, signature, arguments), cgutils.voidptr_t)
    word = ir.IntType(32)
    function_type = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
    function = cgutils.get_or_insert_function(builder.module, function_type, "llvm.prefetch.p0")
    builder.call(function, [address, word(0), word(3), word(1)])  # read, keep, data


@intrinsic
def prefetch(typing: Any, array: Any, row: Any, column: Any) -> Any:
    """Start fetching the lanes at `array[row, column]`, which may lie outside the array."""
    return types.none(array, row, column), _prefetch


@intrinsic
def prefetch_item(typing: Any, array: Any, index: Any) -> Any:
    """The same for `array[index]`."""
    return types.none(array, index), _prefetch
