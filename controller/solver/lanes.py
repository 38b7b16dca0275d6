"""Eight doubles as one value, for numba kernels.

Left to itself LLVM wraps each short loop in overlap checks and a scalar tail, which cost more than the work on a
lattice a dozen volumes wide. These operations are vectors by construction, and LLVM splits them to fit any CPU.
Nothing checks bounds: the caller pads its rows.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _Lanes(types.Type):  # type: ignore[misc]
    pass


_lanes = _Lanes("Lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), _VECTOR.as_pointer())


def _load(typing: Any, array: Any, index: Any) -> Any:
    return _lanes(array, types.int64), lambda *call: call[1].load(_address(*call), align=8)


def _store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args), align=8)
        return context.get_dummy_value()

    return types.none(array, types.int64, _lanes), emit


def _spread(typing: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = ir.Constant(_VECTOR, None)
        for lane in range(LANES):
            vector = builder.insert_element(vector, args[0], ir.IntType(32)(lane))
        return vector

    return _lanes(types.float64), emit


def _binary(operation: Callable[[Any, Any, Any], Any]) -> Any:
    def typed(typing: Any, a: Any, b: Any) -> Any:
        return _lanes(_lanes, _lanes), lambda context, builder, signature, args: operation(builder, *args)

    return intrinsic(typed)


load = intrinsic(_load)  # load(array, index): array[index : index + 8]
store = intrinsic(_store)  # store(array, index, lanes)
spread = intrinsic(_spread)  # spread(x): x in every lane
add = _binary(lambda builder, a, b: builder.fadd(a, b))
least = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
