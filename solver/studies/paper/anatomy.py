"""The method on one path and a few cells, with every matrix written out."""

from dataclasses import dataclass

import numpy as np

from solver import walsh
from solver.core import Array, cached_property, midpoints, nodes
from solver.equations import Forcing, Kernel, Model, Term
from solver.language import number
from solver.stepping import (
    BLOCK,
    MIDDLE,
    PAPER_METHOD,
    Program,
    Stage,
    Stepper,
    Symbol,
    at_nodes,
    derivative,
    forcing_averages,
    from_tree,
    noise_at,
    usable_methods,
)
from solver.studies.paper.theorems import kernel_matrix

MAX_CELLS = BLOCK
_STEPS = 1024  # of the noise, which is drawn as a curve beside the cells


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

    @cached_property
    def matrices(self) -> dict[str, Array]:
        m, horizon = self.m, self.model.horizon
        driver = self.noise[self.drift_and_noise[1].noise or 0, :, 0]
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
            integration = walsh.stochastic_integration_matrix(self.m, self.noise[term.noise, :, 0])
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

    @cached_property
    def spectrum(self) -> Array:
        return walsh.transform(self.x) / self.m

    def rebuilt(self, terms: int) -> Array:
        """Rebuild the path from its first Walsh terms."""
        return walsh.transform(np.where(np.arange(self.m) < terms, self.spectrum, 0))
