"""The one loop by which every grid is refined."""

from collections.abc import Callable


def refined(m: int, finest: int, is_enough: Callable[[int], object]) -> int:
    """Double m until that grid is enough, or is the finest."""
    m = min(m, finest)
    while m < finest and not is_enough(m):
        m *= 2
    return m
