"""Choose the likelihood that an equation's kind allows, or say why there is none."""

from collections.abc import Sequence

from solver.core import EquationError
from solver.equations import Brownian, Lettered, RandomStart, model_of
from solver.fitting.formulas import is_noisy, noise_terms
from solver.fitting.likelihoods.base import Likelihood
from solver.fitting.likelihoods.filtering import FilterLikelihood
from solver.fitting.likelihoods.memory import MemoryLikelihood
from solver.fitting.problem import Problem
from solver.language import Kind, Op, name


def _refusal(cause: str) -> EquationError:
    return EquationError("equation", f"cannot be fitted, as {cause}")


def _has_memory(problem: Problem) -> bool:
    """Tell whether the unknowns' values now do not say all about their future."""
    form, steady = problem.form, problem.form.random_starts.keys()
    terms = [tree for terms in form.terms.values() for tree, *_ in terms]
    formulas = [*form.forcings.values(), *(problem.formula(key, form) for key in problem.columns)]
    return (
        form.has_delays
        or bool(problem.statements.of(Kind.CAPUTO) or problem.statements.order_parameters)
        or not all(isinstance(driver, Brownian | RandomStart) for driver in form.noises.drivers)
        or any(tree.names & {"t", *steady} for tree in terms)
        or any(tree.names & {*form.noises.moving} for tree in formulas)
        or any(tree.names & steady for tree in formulas[len(form.forcings) :])
    )


def _refuse_hidden_volatility(problem: Problem) -> None:
    form = problem.form
    read = {word for key in problem.columns for word in problem.formula(key, form).names}
    for key in (key for key in form.forcings if key in read):
        for hidden in {word for g in noise_terms(form, key) for word in g.names} - read:
            is_apart = hidden in form.forcings and key not in form.upstream(hidden)
            if is_apart and (is_noisy(form, name(hidden)) or form.forcings[hidden].names - {"t"}):
                raise _refusal(
                    f"the size of a noise depends on {hidden}, which is random and has no column. "
                    "The filter cannot learn a hidden volatility"
                )


def _refuse_switches(form: Lettered) -> None:
    terms = (tree for terms in form.terms.values() for tree, *_ in terms)
    for step in (node for tree in terms for node in tree.walk() if node.is_step):
        if is_noisy(form, step):
            raise _refusal(
                "a term jumps with a random unknown's value, where the filter needs a slope. Use a "
                "smooth switch, such as tanh(x/0.1)"
            )


def _refuse_moving_switches(problem: Problem, free: Sequence[str]) -> None:
    form = problem.form
    terms = [tree for terms in form.terms.values() for tree, *_ in terms]
    trees = (
        *terms,
        *form.forcings.values(),
        *(problem.formula(key, form) for key in problem.columns),
    )
    steps = (node for tree in trees for node in tree.walk() if node.is_step)
    for key in (
        node.text for step in steps for node in step.find(Op.PARAMETER) if node.text in free
    ):
        raise _refusal(
            f"{key} moves a jump in a term, so the likelihood has no slope in it. Hold {key} "
            f"fixed, or use a smooth switch, such as (1 + tanh(t - {key}))/2"
        )


def _refuse_unless_normal(problem: Problem, likelihood: Likelihood) -> None:
    form = problem.form
    variables = [*form.forcings, *form.noises.names]
    linear = [*form.forcings.values(), *(reading.mean for reading in likelihood.readings)]
    steady = [reading.noise for reading in likelihood.readings]
    for tree, measure, _ in (term for terms in form.terms.values() for term in terms):
        (linear if measure == "s" else steady).append(tree)
    kind = "with memory, a delay, fractional noise or a noise inside a formula"
    if any(tree.degree(variables) > 1 for tree in linear):
        raise _refusal(f"it is not linear. A random equation {kind} must be, in all its unknowns")
    if any(tree.degree(variables) for tree in steady):
        raise _refusal(
            f"the size of a noise depends on an unknown, and {kind} it may not. If it is "
            "proportional to one, write the equation of its logarithm: d ln(x) = …"
        )
    for start in (d for d in form.noises.drivers if isinstance(d, RandomStart)):
        if start.value.normal_variance is None or not start.is_independent:
            raise _refusal(f"{kind}, {start.name} must be normal, and independent of other starts")


def likelihood_for(problem: Problem, free: Sequence[str]) -> Likelihood:
    model, form = model_of(problem.system), problem.form
    if problem.statements.of(Kind.REACTION):
        raise _refusal("reactions jump. Write their rate equations, with a line for the readings")
    if problem.statements.of(Kind.JUMPS):
        raise _refusal("it has jumps, and the likelihood takes each step to be nearly normal")
    if model.walls:
        raise _refusal("it has a wall or a reset, near which a step is far from normal")
    _refuse_moving_switches(problem, free)
    if not _has_memory(problem):
        _refuse_hidden_volatility(problem)
        _refuse_switches(form)
        return FilterLikelihood(problem, free)
    trees = [*map(name, form.forcings), *(problem.formula(key, form) for key in problem.columns)]
    is_random = bool(form.random_starts) or any(is_noisy(form, tree) for tree in trees)
    likelihood = MemoryLikelihood(problem, free, is_random)
    if is_random:
        _refuse_unless_normal(problem, likelihood)
    return likelihood
