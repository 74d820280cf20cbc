"""Solutions that follow from an equation's form."""

from collections.abc import Collection, Iterable

import numpy as np

from solver.accuracy.analytic.linear import Line, lettered_solution, scalar_solution
from solver.core import Array, FormulaError
from solver.equations import Lettered, Model, Term, per_model
from solver.language import (
    CIRCLE,
    Node,
    Op,
    bind,
    call,
    integral_of,
    name,
    number,
    signed_terms,
    simplified,
    total,
)

_T = name("t")
_LAG = _T - name("s")
# Beyond these condition numbers, rounding spoils a matrix's eigenvectors and a point of rest.
_WORST_BASIS, _WORST_DRIFT = 1e5, 1e8


def _in_s(term: Term) -> Node:
    if term.kernel.constant is not None:
        return number(term.kernel.constant)
    return term.kernel.tree.substitute({"t": number(term.kernel.horizon)})


def _scalar_solution(
    model: Model, unknown: int, terms: list[Term], lines: list[Array]
) -> Node | None:
    """Solve for one unknown whose integrands are c + a x, and whose kernels may vary with s."""
    forcing, names = model.forcings[unknown], model.noises.names
    start = forcing.tree if forcing.is_random else number(model.start[unknown])

    def written(term: Term, line: Array) -> Line:
        level, slope = (bind(float(line[k]) * _in_s(term), {}) for k in (0, unknown + 1))
        return Line(level, slope, model.driver_of(term).name, not term.is_stratonovich)

    def correlation(one: str, other: str) -> Node:
        return number(model.noises.correlation[names.index(one)][names.index(other)])

    return scalar_solution(start, [*map(written, terms, lines)], correlation)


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
        integral_of(_modes(row * (inverse @ level), rates[:, :1], [_LAG]), noise)
        for noise, level in zip(model.noises.names, levels[1:], strict=True)
        if level.any()
    )
    return total([free, number(rest[position]), *shocks])


def _tidy(node: Node) -> Node | None:
    """Integrate constants and gather signs, so that it reads well and needs no finer grid."""
    if node.op is Op.INTEGRAL and not node.args[0].names:
        return bind(node.args[0] * name("t" if node.text == "s" else node.text.lstrip(CIRCLE)), {})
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
    jumps = [term for index in group for term in model.jumps_of(index)]
    if any(model.inputs_of(term.integrand) or model.is_event(term) for term in jumps):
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


def _shortened(node: Node) -> Node | None:
    """Simplify each constant, and each integrand that is free of t."""
    if node.op is Op.INTEGRAL:
        return None if "t" in node.names else node.with_args((simplified(node.args[0], ("s",)),))
    return None if node.names or node.holds(Op.INTEGRAL) else simplified(node, ())


def _in_letters(lettered: Lettered, output: str, known: Collection[str]) -> Node | None:
    tree, solutions = lettered.outputs.get(output) or name(output), {}
    try:
        for key in tree.names & lettered.forcings.keys():
            solution = lettered.solutions[key] if key in known else lettered_solution(lettered, key)
            if solution is None:
                return None
            solutions[key] = bind(solution.rewrite(_shortened), {}).rewrite(_tidy)
        tree = tree.substitute(solutions)
        bind(tree, lettered.values)  # which raises where a/b meets b = 0
    except FormulaError:
        return None
    # A quantity's formula has only now met the solutions. Each rule leaves work for the next: ln
    # and exp cancel, the constants that this joins are simplified, and the sums that are left lose
    # their brackets and double signs. Fractions come last, as simplifying would part them again.
    for rule in (_without_inverse, _shortened, _flat, _tidy, _with_divisor_last):
        tree = tree.rewrite(rule)
    return tree


def _with_divisor_last(node: Node) -> Node | None:
    """Write exp((1/τ) t) as exp(t/τ)."""

    def rule(part: Node) -> Node | None:
        if part.op is not Op.MULTIPLY:
            return None
        is_negative, rate = part.args[0].without_sign()
        if rate.op is not Op.DIVIDE:
            return None
        size = rate.args[0] * part.args[1] / rate.args[1]
        return -size if is_negative else size

    return node.rewrite(rule) if node.calls("exp") and not node.holds(Op.INTEGRAL) else None


def _without_inverse(node: Node) -> Node | None:
    """Write ln(c e^u) as ln c + u."""
    if not node.calls("log"):
        return None
    [inner] = node.args
    scale, power = inner.args if inner.op is Op.MULTIPLY else (number(1), inner)
    if not power.calls("exp"):
        return None
    return power.args[0] if scale.is_number(1) else call("log", scale) + power.args[0]


def _flat(node: Node) -> Node | None:
    """Write a + (b + c) without its brackets."""
    if not node.is_sum:
        return None
    terms = ((sign, term.rewrite(_flat)) for sign, term in signed_terms(node))
    return total(term if sign > 0 else -term for sign, term in terms)


def derived_output(
    model: Model, output: str, known: dict[str, Node], forms: Iterable[Lettered] = ()
) -> Node | None:
    """Derive a formula for an output. The ``known`` solutions take the place of derived ones.

    It keeps the parameters' letters if one of the model's lettered ``forms`` can be solved.
    """
    tree, solutions = model.formula_of(output), {}
    for index in model.inputs_of(tree):
        key = model.unknowns[index]
        if (solution := known.get(key) or derived_solution(model, index)) is None:
            return None
        solutions[key] = solution
    lettered = (_in_letters(form, output, known) for form in forms)
    return next(filter(None, lettered), tree.substitute(solutions))
