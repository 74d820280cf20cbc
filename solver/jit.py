"""What the compiled modules need of Numba. Only `solver.backends` imports those modules."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeAlias

from numba import njit, types
from numba.extending import intrinsic

Function: TypeAlias = Callable[..., Any]

inlined: Callable[[Function], Function] = njit(inline="always", error_model="numpy")


def jit(signature: str, **options: Any) -> Callable[[Function], Function]:
    """Compile for one signature at once, so that no later call has to wait.

    The machine code is kept on disk for the next start, if there is a place for it.
    """
    settings = {"nogil": True, "error_model": "numpy", **options}

    def compiled(function: Function) -> Function:
        with suppress(Exception):  # a damaged file can raise anything
            return njit(signature, cache=True, **settings)(function)
        with suppress(Exception):
            njit(cache=True, **settings)(function).recompile()  # which empties its cache
            return njit(signature, cache=True, **settings)(function)
        return njit(signature, **settings)(function)

    return compiled


@intrinsic  # type: ignore[untyped-decorator]
def doubles_at(_: Any, address: Any) -> Any:
    """Turn an address into a pointer to doubles, in compiled code."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(signature.return_type))

    return types.CPointer(types.float64)(address), build
