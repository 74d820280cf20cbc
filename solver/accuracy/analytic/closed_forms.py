"""Solutions that follow from an equation's form."""

from itertools import product

import numpy as np

from solver.core import Array, FormulaError
from solver.equations import Model, Term, per_model
from solver.language import Node, Op, bind, call, name, number, total

_T = name("t")
_LAG = _T - name("s")
# Beyond these condition numbers, rounding spoils a matrix's eigenvectors and a point of rest.
_WORST_BASIS, _WORST_DRIFT = 1e5, 1e8


def _integral(model: Model, integrand: Node, noise: int | None) -> Node:
    return Node(Op.INTEGRAL, (integrand,), "s" if noise is None else model.noises.names[noise])


def _in_s(term: Term) -> Node:
    if term.kernel.constant is not None:
        return number(term.kernel.constant)
    return term.kernel.tree.substitute({"t": number(term.kernel.horizon)})


def _covariation(model: Model, term: Term, other: Term) -> float:
    """Give the covariation that an Itô term loses when it is written as Stratonovich's."""
    if term.noise is None or other.noise is None or term.is_stratonovich:
        return 0.0
    return model.noises.correlation[term.noise][other.noise]


def _scalar_solution(
    model: Model, unknown: int, terms: list[Term], lines: list[Array]
) -> Node | None:
    """Solve for one unknown whose integrands are c + a x, and whose kernels may vary with s."""
    forcing = model.forcings[unknown]
    start = forcing.tree if forcing.is_random else number(model.start[unknown])
    levels, slopes = ([float(line[k]) for line in lines] for k in (0, unknown + 1))
    sources = [c * _in_s(term) for c, term in zip(levels, terms, strict=True)]
    rates = [a * _in_s(term) for a, term in zip(slopes, terms, strict=True)]
    drifts = [k for k, term in enumerate(terms) if term.noise is None]
    noisy = [k for k in range(len(terms)) if k not in drifts]
    if not any(slopes):
        return start + total(_integral(model, sources[k], t.noise) for k, t in enumerate(terms))
    if not any(levels):  # geometric Brownian motion
        correction = total(
            number(_covariation(model, term, other)) * (a**2 if a is b else a * b)
            for (a, term), (b, other) in product(zip(rates, terms, strict=True), repeat=2)
        )
        growth = total(rates[k] for k in drifts) - correction / 2
        noises = total(_integral(model, rates[k], terms[k].noise) for k in noisy)
        return start * call("exp", _integral(model, growth, None) + noises)
    rate, source = (bind(total(parts[k] for k in drifts), {}) for parts in (rates, sources))
    if any(slopes[k] for k in noisy) or rate.op is not Op.NUMBER or source.op is not Op.NUMBER:
        return None
    if not rate.value:
        return None
    rest = number(-source.value / rate.value)  # the mean that Ornstein–Uhlenbeck's paths tend to
    decay = call("exp", rate * _LAG)
    shocks = (_integral(model, sources[k] * decay, terms[k].noise) for k in noisy)
    return total([(start + -rest) * call("exp", rate * _T), rest, *shocks])


def _modes(weights: Array, rates: Array, variables: list[Node]) -> Node:
    """Sum weight · exp(Σ rate · variable) over conjugate pairs of modes, as a real formula."""

    def combined(values: Array) -> Node:
        return total(round(c, 12) * v for c, v in zip(values.tolist(), variables, strict=True))

    parts, negligible = [], 1e-12 * np.abs(weights).max()
    for weight, mode_rates in zip(weights, rates, strict=True):
        turning = np.round(mode_rates.imag, 12)
        # Of a conjugate pair, the mode with the side 1 counts twice, and the other not at all.
        side = np.sign(turning[turning != 0][:1]).sum()
        real, imaginary = (
            number(float(f"{c:.13g}") if abs(c) > negligible else 0)
            for c in (1 + side) * np.array([weight.real, -weight.imag])
        )
        phase = combined(mode_rates.imag)
        wave = real * call("cos", phase) + imaginary * call("sin", phase)
        parts.append(call("exp", combined(mode_rates.real)) * wave)
    return total(parts)


def _system_solution(
    model: Model, unknown: int, group: list[int], terms: list[Term]
) -> Node | None:
    """Solve a linear system with constant coefficients, if its noise is additive or commutes."""
    size, drivers = len(group), len(model.noises) + 1
    affine, ito = np.zeros((2, drivers, size, size + 1))
    for term in terms:
        line = model.line_of(term.integrand)
        if line is None or term.kernel.constant is None:
            return None
        place = 0 if term.noise is None else term.noise + 1, group.index(term.target)
        row = term.kernel.constant * line[[0, *(index + 1 for index in group)]]
        affine[place] += row
        ito[place] += row * (term.noise is not None and not term.is_stratonovich)
    levels, matrices, start = affine[..., 0], affine[..., 1:].copy(), model.start[group]
    if levels.any() and matrices[1:].any():
        return None
    rho = np.array(model.noises.correlation)
    matrices[0] -= np.einsum("zl,zij,ljk->ik", rho, ito[1:, :, 1:], matrices[1:]) / 2
    basis = np.linalg.eig(np.tensordot(np.sqrt(np.arange(2, drivers + 2)), matrices, 1))[1]
    if np.linalg.cond(basis) > _WORST_BASIS:
        return None
    inverse = np.linalg.inv(basis)
    diagonal = inverse @ matrices @ basis
    rates = np.diagonal(diagonal, axis1=1, axis2=2).T + 0j
    if np.abs(diagonal * (1 - np.eye(size))).max() > 1e-11 * np.abs(diagonal).max():
        return None
    if levels[0].any() and np.linalg.cond(matrices[0]) > _WORST_DRIFT:
        return None
    rest = -np.linalg.solve(matrices[0], levels[0]) if levels[0].any() else np.zeros(size)
    position = group.index(unknown)
    row = basis[position] + 0j
    free = _modes(row * (inverse @ (start - rest)), rates, [_T, *map(name, model.noises.names)])
    shocks = (
        _integral(model, _modes(row * (inverse @ level), rates[:, :1], [_LAG]), noise)
        for noise, level in enumerate(levels[1:])
        if level.any()
    )
    return total([free, number(rest[position]), *shocks])


def _tidy(node: Node) -> Node | None:
    """Integrate constants and gather signs, so that it reads well and needs no finer grid."""
    if node.op is Op.INTEGRAL and node.args[0].op is Op.NUMBER:
        return bind(node.args[0] * name("t" if node.text == "s" else node.text), {})
    if not node.is_sum:
        return node if node.op is Op.PYTHON else None
    left, right = (arg.rewrite(_tidy) for arg in node.args)
    negative, right = right.without_sign()
    return Node(Op.SUBTRACT if negative == (node.op is Op.ADD) else Op.ADD, (left, right))


@per_model
def derived_solution(model: Model, unknown: int) -> Node | None:
    group = sorted(model.upstream(name(model.unknowns[unknown])))
    terms = [term for term in model.terms if term.target in group]
    if any(model.is_delayed(index) or model.walls_of(index) for index in group):
        return None
    if not terms:
        return model.forcings[unknown].tree
    lines = [line for term in terms if (line := model.line_of(term.integrand)) is not None]
    is_simple = len(lines) == len(terms) and not any(term.kernel.has_memory for term in terms)
    if not is_simple or not all(model.forcings[index].is_steady for index in group):
        return None
    # Jumps that grow with the state make a product, which is no formula in their sum.
    if any(model.inputs_of(term.integrand) for index in group for term in model.jumps_of(index)):
        return None
    if len(group) > 1 and any(model.forcings[index].is_random for index in group):
        return None
    try:
        with np.errstate(all="ignore"):
            if len(group) == 1:
                solution = _scalar_solution(model, unknown, terms, lines)
            else:
                solution = _system_solution(model, unknown, group, terms)
        return solution and bind(solution, {}).rewrite(_tidy)
    except (FormulaError, np.linalg.LinAlgError):  # constants so large that the formula overflows
        return None


def derived_output(model: Model, output: str, known: dict[str, Node]) -> Node | None:
    """Derive a formula for an output. The ``known`` solutions take the place of derived ones."""
    tree, solutions = model.outputs.get(output) or name(output), {}
    for index in model.inputs_of(tree):
        key = model.unknowns[index]
        if (solution := known.get(key) or derived_solution(model, index)) is None:
            return None
        solutions[key] = solution
    return tree.substitute(solutions)
