"""The method on one path and a few cells, with every matrix written out."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from solver import walsh
from solver.accuracy import (
    estimate_error,
    grid_diagnostic,
    model_diagnostics,
    reads_beyond_diagonal,
)
from solver.core import Array, cached_property, midpoints, nodes
from solver.diagnostics import Code
from solver.equations import Forcing, Kernel, Model, Term
from solver.language import number
from solver.stepping import (
    BLOCK,
    DEFAULT_METHOD,
    MIDDLE,
    PAPER_METHOD,
    Program,
    Stage,
    Stepper,
    Symbol,
    at_nodes,
    derivative,
    event_path,
    forcing_averages,
    from_tree,
    noise_at,
    refusals,
    usable_methods,
)
from solver.studies.paper.theorems import kernel_matrix

MAX_CELLS = BLOCK
_FAR = 0.5  # an error of this share of the solution's spread leaves no likeness
_FEWEST_FOR_LIKENESS = 8  # cells; nobody expects fewer to look like the true path
_STEPS = 1024  # of the noise, which is drawn as a curve beside the cells


def _haar_matrix(m: int) -> Array:
    """Give Haar's functions with the height 1: the constant, and then ever narrower wavelets."""
    if m == 1:
        return np.ones((1, 1))
    return np.vstack([np.kron(_haar_matrix(m // 2), [1, 1]), np.kron(np.eye(m // 2), [1, -1])])


# Each gives its first m functions as rows, on m cells. All span the same step functions.
BASES: dict[str, Callable[[int], Array]] = {
    "walsh": walsh.walsh_matrix,
    "haar": _haar_matrix,
    "block": np.eye,
}


def first_integral(model: Model, output: str) -> int:
    """Find the first term of the unknown that an output is, or else of one that it holds."""
    unknowns = model.with_sources(model.inputs_of(model.outputs[output]))
    return next((k for k, term in enumerate(model.terms) if term.target in unknowns), 0)


@dataclass(frozen=True)
class Anatomy:
    """One of a model's terms, and the equation of the unknown that it belongs to."""

    model: Model
    m: int
    seed: int
    path: int
    integral: int = 0  # which of the model's terms

    @cached_property
    def noise(self) -> Array:
        """This path of each noise, shape (noises, steps + 1, 1)."""
        paths = range(self.path, self.path + 1)
        return self.model.noises.seeded(self.seed, paths, _STEPS, self.model.horizon)

    @cached_property
    def _no_term(self) -> Term:
        return Term(0, Kernel(number(0), self.model.horizon), number(0))

    @property
    def term(self) -> Term:
        return self.model.terms[self.integral] if self.model.terms else self._no_term

    @property
    def unknown(self) -> int:
        return self.term.target

    @property
    def own_terms(self) -> list[Term]:
        """All terms of the chosen one's unknown."""
        return [term for term in self.model.terms if term.target == self.unknown]

    @property
    def forcing(self) -> Forcing:
        return self.model.forcings[self.unknown]

    @property
    def fine_f(self) -> Array:
        return self.forcing(nodes(_STEPS, self.model.horizon), self.noise[..., 0])

    @property
    def fine_x(self) -> Array:
        return at_nodes(self.model, _STEPS // 4, self.noise)[self.unknown, :, 0]

    @cached_property
    def f(self) -> Array:
        with np.errstate(all="ignore"):
            return forcing_averages(self.forcing, noise_at(self.noise, self.m, MIDDLE))[:, 0]

    @cached_property
    def drift_and_noise(self) -> list[Term]:
        """A drift and a noise term: the chosen one, and its unknown's first of the other kind."""
        candidates = [self.term, *self.own_terms]
        return [
            next((term for term in candidates if (term.noise is not None) == noisy), self._no_term)
            for noisy in (False, True)
        ]

    @cached_property
    def kernels(self) -> list[Array]:
        return [kernel_matrix(term.kernel, self.m) for term in self.drift_and_noise]

    def _driver_path(self, index: int) -> Array:
        if index < len(self.noise):
            return self.noise[index, :, 0]
        if not self.model.noises.events:
            return np.zeros(_STEPS + 1)
        return event_path(self.model, self.m, self.method, self.noise, index)[:, 0]

    @cached_property
    def matrices(self) -> dict[str, Array]:
        m, horizon = self.m, self.model.horizon
        driver = self._driver_path(self.drift_and_noise[1].noise or 0)
        return {
            "T_W": walsh.walsh_matrix(m),
            "P": walsh.integration_matrix(m, horizon),
            "P_S": walsh.stochastic_integration_matrix(m, driver),
            "Lambda": walsh.walsh_integration_matrix(m, horizon),
            "Lambda_S": walsh.walsh_stochastic_integration_matrix(m, driver),
        }

    @property
    def method(self) -> str:
        """The paper's method where it applies, and otherwise one that does."""
        return usable_methods(self.model, [PAPER_METHOD])[0]

    @cached_property
    def unknowns(self) -> Array:
        return Stepper(self.model, self.m, self.method)(self.noise).x[..., 0]

    @property
    def x(self) -> Array:
        return self.unknowns[self.unknown]

    def weights(self, term: Term) -> Array:
        """Give (K ∘ P)ᵀ, whose row j says how much the integrand in each cell adds to cell j."""
        if term.noise is None:
            integration = self.matrices["P"]
        else:
            integration = walsh.stochastic_integration_matrix(self.m, self._driver_path(term.noise))
        return np.tril((kernel_matrix(term.kernel, self.m) * integration).T)

    @np.errstate(all="ignore")
    def _integrand(self, term: Term) -> list[Array]:
        """Give the integrand in each cell, and its derivative in the term's own unknown."""
        names = {key: Symbol(Stage.STATE) for key in (*self.model.unknowns, "s")}
        value = from_tree(term.integrand, names)
        slope = derivative(value, names[self.model.unknowns[term.target]])
        program = Program([value, slope], lambda _: False, list(names.values()))
        return list(program(*self.unknowns, midpoints(self.m, self.model.horizon)))

    def contribution(self, term: Term) -> Array:
        """Give what a term adds to its unknown in each cell."""
        return np.tril(self.weights(term) * self._integrand(term)[0]).sum(axis=1)

    @cached_property
    def system(self) -> Array:
        """The matrix A in A X = F. If the equation is not linear, it is the Jacobian in X."""
        parts = (np.tril(self.weights(term) * self._integrand(term)[1]) for term in self.own_terms)
        return np.eye(self.m) - sum(parts)

    @property
    def smallest_pivot(self) -> float:
        return float(self.system.diagonal().min())

    def coefficients(self, basis: str = "walsh") -> Array:
        """Give the step function's coefficients in one of the BASES, which are orthogonal."""
        functions = BASES[basis](self.m)
        return np.asarray(functions @ self.x / np.square(functions).sum(axis=1))

    def rebuilt(self, terms: int, basis: str = "walsh") -> Array:
        """Rebuild the path from its first terms in a basis."""
        return np.asarray(self.coefficients(basis)[:terms] @ BASES[basis](self.m)[:terms])

    def _fault(self) -> str:
        """Say if so few cells give no fair picture. Small errors belong to the method."""
        if np.isnan(self.x[-1]):
            return "this path blows up or leaves the equation's domain"
        if self.model.has_rough_paths or self.m < _FEWEST_FOR_LIKENESS:
            return ""
        is_far = estimate_error(self.model, self.m, DEFAULT_METHOD).on_paths > _FAR
        return "the cell values are far from the true path" if is_far else ""

    def remarks(self, symbol: str, with_error: bool) -> Iterator[str]:
        """Yield what the picture must be read with. ``symbol`` names the unknown."""
        model, m = self.model, self.m
        for reason in refusals(model, [PAPER_METHOD]):
            yield (
                f"{reason} The matrices are still the paper's, but X is Walsh–Itô's, so the "
                "terms do not quite add up to it."
            )
        gap = f"so the terms that are drawn do not add up to {symbol}."
        if any(wall.resets is None for wall in model.walls_of(self.unknown)):
            yield f"A wall's push is no term, {gap}"
        if any(model.inputs_of(term.integrand) for term in model.jumps_of(self.unknown)):
            cause = "A jump reads the state just before it, but these matrices read it mid-cell"
            yield f"{cause}, {gap}"
        if with_error and (fault := self._fault()):
            yield f"On {m} cells {fault}. Take more cells, or a shorter T."
        yield from map(str, [*model.notes, *model_diagnostics(model, m)])
        if reads_beyond_diagonal(model, m, self.method):
            diagnostic = grid_diagnostic(model, m, self.method)
            if diagnostic and diagnostic.code is Code.WHOLE_CELLS:
                yield diagnostic.message
