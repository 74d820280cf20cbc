"""What the compiled modules need of Numba, which is imported only once a job repays its start."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

from numba import njit, types
from numba.extending import intrinsic

from solver.core import CODE_VERSION, version_on_disk

Function: TypeAlias = Callable[..., Any]

inlined: Callable[[Function], Function] = njit(inline="always", error_model="numpy")

# Machine code holds constants and functions from many files, but Numba watches only one. So its
# files are named after all the source: as it was for the modules that were imported at the start,
# and as it is for those that are imported now. Eight digits of each keep Windows' paths short.
_VERSION = CODE_VERSION[:8] + version_on_disk()[:8]


def _remove_other_versions(folder: str, name: str) -> None:
    for file in Path(folder).glob(f"*.{name}-*.nb[ci]"):
        if _VERSION not in file.name:
            with suppress(OSError):
                file.unlink()


def jit(signature: str, **options: Any) -> Callable[[Function], Function]:
    """Compile for one signature at once, so that no later call has to wait.

    The machine code is kept on disk for the next start, if there is a place for it.
    """
    settings = {"nogil": True, "error_model": "numpy", **options}

    def compiled(function: Function) -> Function:
        function.__qualname__ = f"{function.__name__}-{_VERSION}"
        with suppress(Exception):  # a damaged file can raise anything
            _remove_other_versions(njit(cache=True)(function).stats.cache_path, function.__name__)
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
