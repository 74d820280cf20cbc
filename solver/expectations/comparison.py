"""The three samplers side by side on one payoff, in cached pieces, as the page shows them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from solver.cache.codec import Record
from solver.cache.results import key_for
from solver.cache.work import Task, Work
from solver.diagnostics import Diagnostic
from solver.equations.system import arguments_of
from solver.errors import EquationError, TooMuchWorkError
from solver.expectations.chunks import Accumulator, Chunk, Job, accumulate
from solver.expectations.expectation import MIN_M
from solver.expectations.moments import Moments
from solver.expectations.multilevel import Levels
from solver.expectations.one_grid import Plan, outcome, plan
from solver.expectations.result import Expectation
from solver.expectations.smile import Smile, smile, smile_payoffs, strikes_for

FEWEST_PATHS, MAX_STEPS = 256, 2**27
_LEVEL_PILOT = 200


class SamplerComparison(NamedTuple):
    runs: dict[str, list[Expectation]]  # for each sampler, with ever more work
    costs: dict[str, list[int]]  # that work, without the coarser grids for the bias
    levels: Levels
    smile: Smile | None
    diagnostics: list[Diagnostic]


def _accumulators(
    pieces: Sequence[tuple[Job, Chunk]], work: Work, is_bulk: bool
) -> list[Accumulator]:
    def key(job: Job, chunk: Chunk) -> str:
        return key_for(arguments_of(job.equation), job.payoffs, job.method, job.seed, chunk)

    def record(job: Job, chunk: Chunk) -> Record:
        return {"moments": np.array(accumulate(job, chunk))}

    keys = [key(*piece) for piece in pieces]
    tasks = (
        Task(own, {own: lambda piece=piece: record(*piece)}, is_bulk)
        for own, piece in zip(keys, pieces, strict=True)
    )
    found = work.run(tasks, len(pieces))
    return [Accumulator(*(Moments(*part) for part in found[own]["moments"])) for own in keys]


def _pilot(job: Job, m: int, work: Work) -> Levels:
    levels = Levels(job)
    chunks = list(levels.chunks({2**k: _LEVEL_PILOT for k in range(m.bit_length())}))
    for chunk, found in zip(
        chunks, _accumulators([(job, c) for c in chunks], work, False), strict=True
    ):
        levels.add(chunk, found)
    while len(levels.ms) > 3 and levels.drop_useless_base():
        pass
    return levels


def _stages(pilot: Levels, budgets: Sequence[int]) -> Iterator[list[Chunk]]:
    """Each stage adds to the one before. All are planned from the pilot, so none has to wait."""
    planned = replace(pilot, paths=dict(pilot.paths))
    for budget in budgets:
        chunks = list(planned.chunks(pilot.split(budget)))
        for chunk in chunks:
            planned.paths[chunk.grids[0]] += chunk.paths
        yield chunks


@np.errstate(all="ignore")
def compare(job: Job, price: str | None, m: int, paths: int, work: Work) -> SamplerComparison:
    """``price`` is the unknown whose smile is drawn, if any is."""
    if m < MIN_M:
        raise EquationError("m", f"must be at least {MIN_M}, as the bias needs two coarser grids")
    if paths * job.cost(m) > MAX_STEPS:
        raise TooMuchWorkError(
            f"That is {paths * job.cost(m):,} steps for each sampler, and the page's limit is "
            f"{MAX_STEPS:,}. Lower m or the number of paths, or use walsh-lab expect."
        )
    _ = job.formulas  # a mistake in the payoff comes first
    strikes = strikes_for(job.model, price) if price else ()
    with_smile = replace(job, payoffs=(*job.payoffs, *smile_payoffs(price or "", strikes)))
    counts = [paths >> k for k in range(paths.bit_length(), -1, -1) if paths >> k >= FEWEST_PATHS]
    plans: list[tuple[Job, Plan]] = [
        (
            with_smile if (source, n) == ("sobol", paths) else job,
            plan(source, m, n, with_bias=n == paths),
        )
        for source in ("random", "sobol")
        for n in counts
    ]
    levels = _pilot(job, m, work)
    stages = list(_stages(levels, [n * job.cost(m) for n in counts]))
    groups = [[(own, chunk) for chunk in chosen.chunks(own)] for own, chosen in plans]
    groups += [[(job, chunk) for chunk in stage] for stage in stages]
    found = iter(_accumulators([piece for group in groups for piece in group], work, True))
    runs: dict[str, list[Expectation]] = {"random": [], "sobol": [], "multilevel": []}
    for (own, chosen), group in zip(plans, groups, strict=False):
        total = reduce(Accumulator.joined, (next(found) for _ in group))
        runs[chosen.source].append((last := outcome(own, chosen, total)).result)
    options = [outcome(own, chosen, total, index).result for index in range(1, len(own.payoffs))]
    for stage in stages:
        for chunk in stage:
            levels.add(chunk, next(found))
        runs["multilevel"].append(levels.outcome().result)
    costs = {
        name: [e.work if name == "multilevel" else e.paths * job.cost(m) for e in run]
        for name, run in runs.items()
    }
    curve = smile(options, strikes, job.model.horizon) if strikes else None
    return SamplerComparison(runs, costs, levels, curve, last.diagnostics(job))
