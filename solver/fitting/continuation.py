"""Solve an equation without memory onwards from a later time."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from solver.equations import Forcing, Model, Noises, RandomStart, RandomValue, kernel_of
from solver.language import Node, bind, name
from solver.solving import NoiseSource, Report, Request, Solved, solve_checked


def _restarted(model: Model, now: float, starts: Mapping[str, Node]) -> Model:
    """Give the rest of a model, with its time counted from now. The starts may hold draws."""
    horizon, later = model.horizon - now, {key: name(key) + now for key in "st"}
    drawn = {
        key: RandomStart(f"{key}(now)", RandomValue(tree), is_independent=False)
        for key, tree in starts.items()
        if tree.names
    }
    correlation = np.eye(len(model.noises) + len(drawn))
    correlation[: len(model.noises), : len(model.noises)] = model.noises.correlation
    rows = tuple(map(tuple, correlation.tolist()))
    noises = Noises((*model.noises.drivers, *drawn.values()), rows)
    forcings = []
    for key, forcing in zip(model.unknowns, model.forcings, strict=True):
        tree = name(drawn[key].name) if key in drawn else starts[key]
        if not forcing.is_steady:
            tree += forcing.tree.substitute(later) - bind(forcing.tree, {"t": now})
        forcings.append(Forcing(tree, horizon, noises))
    terms = [
        replace(
            term,
            kernel=kernel_of(term.kernel.tree.substitute(later), horizon),
            integrand=term.integrand.substitute(later),
            pole_times=(),
        )
        for term in model.terms
    ]
    return replace(
        model,
        horizon=horizon,
        forcings=tuple(forcings),
        terms=tuple(terms),
        noises=noises,
        outputs={key: tree.substitute(later) for key, tree in model.outputs.items()},
        poles=tuple(tree.substitute(later) for tree in model.poles),
        moving_boundaries=tuple(tree.substitute(later) for tree in model.moving_boundaries),
    )


def continued_paths(
    model: Model, now: float, starts: Mapping[str, Node], paths: int, seed: int
) -> tuple[Solved, Report]:
    """Solve from those values at that time up to the model's T, as `solve` would."""
    source = NoiseSource(_restarted(model, now, starts), seed)
    solved, report = solve_checked(Request(source, paths, None, None, None, 1))
    noise_end = solved.noise_end[: len(model.noises)]
    return replace(solved, source=NoiseSource(model, seed), noise_end=noise_end, start=now), report
