"""The CUDA form of `backend/aside.py`. What stands for a tuple meanwhile is its members' addresses in shared memory.

The accesses are volatile, or the optimiser would carry the values in registers after all.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.cuda.extending import intrinsic
from numba.cuda.nvvmutils import call_sreg

from vofgpu.backend import aside
from vofgpu.backend.cuda.threads import TEAM_LANES

_LANES = max(TEAM_LANES.values())
_SHARED_SPACE = 3
_ADDRESS, _DOUBLE = ir.IntType(32), ir.DoubleType()
_STORE = ir.FunctionType(ir.VoidType(), [_ADDRESS, _DOUBLE]), "st.volatile.shared.f64 [$0], $1;", "r,d"
_LOAD = ir.FunctionType(_DOUBLE, [_ADDRESS]), "ld.volatile.shared.f64 $0, [$1];", "=d,r"


def _shelf(module: ir.Module, count: int) -> ir.GlobalVariable:
    name = f"shelf_of_{count}"
    if name not in module.globals:
        made = ir.GlobalVariable(module, ir.ArrayType(_DOUBLE, count * _LANES), name, _SHARED_SPACE)
        made.linkage, made.align, made.initializer = "internal", 8, ir.Constant(made.value_type, ir.Undefined)
    return module.globals[name]


@intrinsic
def _set_aside(typing: Any, values: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = builder.ptrtoint(_shelf(builder.module, len(values)), _ADDRESS)
        own = builder.add(start, builder.mul(call_sreg(builder, "tid.x"), _ADDRESS(8)))
        addresses = [builder.add(own, _ADDRESS(8 * _LANES * index)) for index in range(len(values))]
        for index, address in enumerate(addresses):
            builder.asm(*_STORE, [address, builder.extract_value(arguments[0], index)], side_effect=True)
        return context.make_tuple(builder, signature.return_type, addresses)

    return types.UniTuple(types.uint32, len(values))(types.UniTuple(types.float64, len(values))), emit


@intrinsic
def _taken_back(typing: Any, kept: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        addresses = [builder.extract_value(arguments[0], index) for index in range(len(kept))]
        values = [builder.asm(*_LOAD, [address], side_effect=True) for address in addresses]
        return context.make_tuple(builder, signature.return_type, values)

    return types.UniTuple(types.float64, len(kept))(kept), emit


INTRINSICS: dict[object, Any] = {aside.set_aside: _set_aside, aside.taken_back: _taken_back}
