"""Timing, and printing results as Markdown tables."""

import time
from collections.abc import Callable


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def table(title: str, *columns: str) -> None:
    print(f"\n## {title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def at_most(value: float, limit: float | None) -> str:
    return "none" if limit is None else f"≤ {limit:g}: {'met' if value <= limit else 'MISSED'}"


def at_least(value: float, limit: float) -> str:
    return f"≥ {limit:,g}: {'met' if value >= limit else 'MISSED'}"
