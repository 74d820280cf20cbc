"""Evaluate a closed form on given noise."""

import numpy as np

from solver.core import MAX_M, Array, EquationError, accumulate, end_lost_paths, nodes
from solver.equations import Model, kernel_of
from solver.language import CIRCLE, Node, Op, evaluate, name
from solver.stepping import Sampling, diagonal_weights, table_for_one_use, weighted_sums

_CHUNK_VALUES = 2**15  # evaluated at once, so that a formula's intermediate arrays stay small


def integrals_in(tree: Node) -> list[Node]:
    return list(dict.fromkeys(tree.find(Op.INTEGRAL)))


def with_named_integrals(tree: Node) -> tuple[Node, dict[str, Node]]:
    keys = {node: f"#{index}" for index, node in enumerate(integrals_in(tree))}
    named = tree.rewrite(lambda node: name(keys[node]) if node.op is Op.INTEGRAL else None)
    return named, {key: node for node, key in keys.items()}


@np.errstate(all="ignore")
def on_paths(tree: Node, model: Model, noise: Array, stride: int = 1) -> Array:
    """Evaluate a closed form at every stride-th time of the noise. Its integrals use all times."""
    steps = noise.shape[1] - 1
    outer, integrals = with_named_integrals(tree)
    values = {key: integral(node, model, noise) for key, node in integrals.items()}
    values |= {"t": nodes(steps, model.horizon)[:, None], **model.noises.named(noise)}
    values = {key: value[::stride] for key, value in values.items()}
    result = np.empty((steps // stride + 1, noise.shape[2]))
    size = max(_CHUNK_VALUES // noise.shape[2], 16)
    for start in range(0, len(result), size):
        rows = slice(start, start + size)
        result[rows] = evaluate(outer, **{key: value[rows] for key, value in values.items()})
    if not np.isfinite(result[0]).all():  # a singular start, as in t^(-1/4), loses no path
        first = {key: value[0] for key, value in values.items()}
        result[0] = evaluate(outer, **first | {"t": model.horizon / (4 * steps)})
    return end_lost_paths(result)


def integral(node: Node, model: Model, noise: Array) -> Array:
    """Integrate from 0 to each time of the noise, with the integrand's mean over each step."""
    steps, integrand, paths = noise.shape[1] - 1, node.args[0], model.noises.named(noise)
    h = model.horizon / steps
    if integrand.names & paths.keys():
        values = evaluate(integrand, s=nodes(steps, model.horizon)[:, None], **paths)
        result = _by_steps(np.add, values)
        result *= h / 2
        accumulate(np.add, result[1:])
        return result
    driver = node.text.removeprefix(CIRCLE)
    scale, kernel = kernel_of(integrand, model.horizon).factored
    if kernel.exponent >= 1:  # a derived integrand that overflows
        return np.full((steps + 1, 1), np.nan)
    if kernel.is_dense and kernel.has_memory and steps > MAX_M:
        raise EquationError("exact", f"an integrand this irregular is limited to {MAX_M} steps")
    driving = nodes(steps, model.horizon)[:, None] if driver == "s" else paths[driver]
    result = _by_steps(np.subtract, driving)
    diagonal = diagonal_weights(kernel, steps, Sampling.TO_RIGHT)
    if not kernel.has_memory:
        result[1:] *= scale * diagonal[:, None]
        accumulate(np.add, result[1:])
        return result
    earlier = weighted_sums(table_for_one_use(kernel, steps, Sampling.TO_RIGHT), result[1:])
    result[1:] *= diagonal[:, None]
    result[1:] += earlier
    result *= scale
    return result


def _by_steps(operation: np.ufunc, values: Array) -> Array:
    """Combine each step's two ends, below a row of zeros, so that callers can go on in place."""
    result = np.empty(values.shape)
    result[0] = 0
    operation(values[1:], values[:-1], out=result[1:])
    return result
