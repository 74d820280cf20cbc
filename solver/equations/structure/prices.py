"""Recognise prices and square-root variances in a model, and restate prices in logarithms."""

import math
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np

from solver.core import midpoints, nodes
from solver.equations.model import Model, Term, per_model
from solver.equations.structure.kernel import kernel_of
from solver.language import bind, call, for_positive, is_power_of, name, number

_PROBE_CELLS = 32  # on which a variance's kernels are examined
_SAME_KERNEL = 1e-4  # two spellings of one kernel, such as with 1/3 and 0.33333, differ by less


@per_model
def prices(model: Model) -> tuple[int, ...]:
    """Find the unknowns that start above 0 and whose every term is proportional to themselves."""
    return tuple(index for index in range(len(model.unknowns)) if _is_price(model, index))


def _is_price(model: Model, index: int) -> bool:
    start, key = model.forcings[index].constant, model.unknowns[index]
    if start is None or start <= 0 or not model.terms_of(index, True):
        return False
    if model.is_delayed(index) or model.walls_of(index) or model.is_network:
        return False
    return all(
        is_power_of(term.integrand, key, 1)
        and not model.is_reset(term)
        and (model.is_classical(term) or _jump_factor(model, term) is not None)
        and not term.kernel.has_memory
        and not term.pole_times
        for term in model.all_terms_of(index)
    )


def _jump_factor(model: Model, term: Term) -> float | None:
    """Give the a of a term a S dJ, if no jump of a size Y takes 1 + a Y to 0 or below."""
    size, line = model.driver_of(term).jump_size, model.line_of(term.integrand)
    if size is None or line is None or term.kernel.constant is None:
        return None
    factor = float(term.kernel.constant * line[1 + term.target])
    is_positive = all(1 + factor * y > 0 for y in size.extent)
    return factor if is_positive and all(1 + factor * y >= 0 for y in size.bounds) else None


@per_model
def variances(model: Model) -> tuple[int, ...]:
    """Find the unknowns V ≥ 0 with a drift that is linear in V alone, and the noise √V dW."""
    above_zero = [b.unknown for b in model.boundaries if (b.value, b.inward) == (0, 1)]
    return tuple(index for index in above_zero if _is_variance(model, index))


def _is_variance(model: Model, index: int) -> bool:
    drifts, noises = model.terms_of(index, False), model.terms_of(index, True)
    return (
        bool(noises)
        and not (model.is_delayed(index) or model.walls_of(index))
        and all(model.inputs_of(term.integrand) <= {index} for term in [*drifts, *noises])
        and all(is_linear_in(model, term, index) and not term.pole_times for term in drifts)
        and all(is_driven_by(model, term, index) for term in noises)
        and _memory_keeps_it_positive(model, index)
    )


@np.errstate(all="ignore")
def _memory_keeps_it_positive(model: Model, index: int) -> bool:
    """Tell whether the past can never take a variance below 0, once its noise has died there.

    On a grid, V = K (input + dX), where dX vanishes with V. So V's next value is a sum of its
    earlier ones and the input, and stays positive if none of them has a negative weight.
    """
    if not model.has_memory(index):
        return True  # the search for its boundary has shown that
    s, t = midpoints(_PROBE_CELLS, model.horizon), nodes(_PROBE_CELLS, model.horizon)[1:]
    weighted = [(term, np.tril(term.kernel(s, t[:, None]))) for term in model.all_terms_of(index)]
    # Each kernel that weighs V must be the same K, but for a factor in s.
    shapes = [w / w.diagonal() for term, w in weighted if model.inputs_of(term.integrand)]
    if not all(np.allclose(shape, shapes[0], rtol=0, atol=_SAME_KERNEL) for shape in shapes):
        return False
    at_zero, inverse = np.zeros(len(model.unknowns)), np.linalg.inv(shapes[0])
    integrals = sum(w @ model.integrand_at(term, at_zero, s) * t[0] for term, w in weighted)
    level = model.forcings[index].noise_free(t, model.horizon) + integrals
    is_fading = (np.tril(inverse, -1) <= _SAME_KERNEL).all()
    return bool(is_fading and (inverse @ level >= -_SAME_KERNEL * level.max()).all())


def is_linear_in(model: Model, term: Term, variance: int) -> bool:
    """Tell whether a term is a drift, and at most linear in that variance."""
    key = model.unknowns[variance]
    return term.noise is None and for_positive(term.integrand, key).degree([key]) <= 1


def is_driven_by(model: Model, term: Term, variance: int) -> bool:
    """Tell whether a term is an Itô integral against √V dW, for that variance V."""
    is_ito = model.driver_of(term).is_brownian and not term.is_stratonovich
    return is_ito and is_power_of(term.integrand, model.unknowns[variance], 0.5)


@per_model
def in_logarithms(model: Model) -> Model:
    """Restate the equations so that each price's name stands for its logarithm."""
    exponentials = {model.unknowns[i]: call("exp", name(model.unknowns[i])) for i in prices(model)}
    terms, forcings = list(model.terms), list(model.forcings)
    for index in prices(model):
        forcings[index] = replace(forcings[index], tree=number(math.log(model.start[index])))
        terms = [_per_unit(model, term) if term.target == index else term for term in terms]
        noises = [t for t in terms if t.target == index and model.driver_of(t).is_brownian]
        terms += _ito_corrections(model, noises)
    model_in_prices = replace(model, terms=tuple(terms))
    return replace(
        model_in_prices.with_formulas(lambda formula: formula.substitute(exponentials)),
        forcings=tuple(forcings),
        poles=tuple(pole.substitute(exponentials) for pole in model.poles),
        boundaries=tuple(b for b in model.boundaries if b.unknown not in prices(model)),
    )


def _per_unit(model: Model, term: Term) -> Term:
    """Divide a price's term by that price."""
    if (factor := _jump_factor(model, term)) is not None:
        unit = kernel_of(number(1), model.horizon)
        return replace(term, kernel=unit, integrand=number(1), log_factor=factor)
    at_one = term.integrand.substitute({model.unknowns[term.target]: number(1)})
    return replace(term, integrand=bind(at_one, {}))


def _ito_corrections(model: Model, noises: list[Term]) -> list[Term]:
    """Give -½ σ² dt, as a term for each pair of noise terms. Stratonovich's integrals need none."""
    corrections = []
    for first, second in combinations_with_replacement(noises, 2):
        assert first.noise is not None
        assert second.noise is not None
        ito_count = sum(not term.is_stratonovich for term in (first, second))
        share = ito_count / 4 if first is second else ito_count / 2
        if scale := share * model.noises.correlation[first.noise][second.noise]:
            kernel = bind(-scale * first.kernel.tree * second.kernel.tree, {})
            integrand = first.integrand * second.integrand
            corrections.append(Term(first.target, kernel_of(kernel, model.horizon), integrand))
    return corrections
