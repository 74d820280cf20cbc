"""Call the machine code inside NumPy's functions from Numba, with no Python in between.

NumPy's exp and log are several times faster than Numba's, and have other last digits. NumPy hands
its loops out in a capsule, as `numpy.ufunc._get_strided_loop` describes. If it ever changes that
capsule, it changes its name too, and this module then fails to start.
"""

import ctypes
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_CAPSULE_NAME = b"numpy_1.24_ufunc_call_info"
_open_capsule = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_capsules: list[object] = []  # each owns what its loop points to


class _CallInfo(ctypes.Structure):
    _fields_ = (
        ("loop", ctypes.c_ssize_t),
        ("context", ctypes.c_ssize_t),
        ("auxiliary", ctypes.c_ssize_t),
        ("needs_python", ctypes.c_bool),
    )


def has_loop(operation: object) -> bool:
    """Tell whether an operation is one of NumPy's own functions."""
    return isinstance(operation, np.ufunc) and getattr(np, operation.__name__, None) is operation


@cache
def loop_of(ufunc: Any) -> tuple[int, int, int]:
    """Give the addresses of a function's loop for doubles, its context and its auxiliary data."""
    _, capsule = ufunc._resolve_dtypes_and_context((np.dtype(float),) * ufunc.nargs)
    ufunc._get_strided_loop(capsule)
    _capsules.append(capsule)
    info = _CallInfo.from_address(_open_capsule(capsule, _CAPSULE_NAME))
    if info.needs_python:
        raise RuntimeError(f"NumPy's {ufunc.__name__} cannot run without Python")
    return info.loop, info.context, info.auxiliary


@intrinsic  # type: ignore[untyped-decorator]
def call_loop(_: Any, loop: Any, context: Any, data: Any, sizes: Any, steps: Any, aux: Any) -> Any:
    """Call a loop on the addresses of its operands' pointers, their sizes and their strides."""

    def build(_: Any, builder: Any, __: Any, addresses: Any) -> Any:
        pointer = ir.IntType(8).as_pointer()
        function = ir.FunctionType(ir.IntType(32), [pointer] * 5).as_pointer()
        arguments = [builder.inttoptr(address, pointer) for address in addresses[1:]]
        return builder.call(builder.inttoptr(addresses[0], function), arguments)

    return types.int32(*[types.intp] * 6), build
