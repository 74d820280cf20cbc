"""Split a payoff's integrand into weights in time, such as a short window, and what they weigh."""

from solver.core import FormulaError
from solver.equations import Kernel, Model, kernel_of, per_model, separated
from solver.language import Node, name, number


@per_model
def weighted_parts(model: Model, formula: Node) -> list[tuple[Kernel, Node]]:
    """Write a formula in t and the unknowns as a sum of weights times formulas.

    Only weights with a narrow feature are taken out, to be averaged over each step.
    """
    whole = [(kernel_of(number(1), model.horizon), formula)]
    if "t" not in formula.names:
        return whole
    try:
        variables = (*model.unknowns, *model.noises.names)
        products = separated(formula.substitute({"t": name("s")}), variables)
    except FormulaError:  # it has too many terms
        return whole
    parts = [
        (kernel_of(weight, model.horizon), rest.substitute({"s": name("t")}))
        for weight, rest in products
    ]
    is_finite = all(weight.start_exponent < 1 and not weight.end_exponent for weight, _ in parts)
    return parts if is_finite and not all(w.s_mesh.is_plain for w, _ in parts) else whole
