"""The method on one path and a few cells, with every matrix written out."""

from dataclasses import dataclass

import numpy as np

from solver import walsh
from solver.arrays import Array, nodes
from solver.equations.kernel import Kernel
from solver.equations.model import Forcing, Model, Term
from solver.formula.tree import names_in, number
from solver.kernels.tables import BLOCK
from solver.lazy import cached_property
from solver.noise.brownian import brownian_paths
from solver.paper.theorems import kernel_matrix
from solver.schemes import PAPER_METHOD, usable_methods
from solver.schemes.cell import MIDDLE, forcing_averages, noise_at
from solver.schemes.stepper import Stepper, at_nodes
from solver.stepping.calculus import derivative
from solver.stepping.program import Program
from solver.stepping.symbols import Stage, Symbol, from_tree

MAX_CELLS = BLOCK
_STEPS = 1024


def has_the_papers_form(model: Model) -> bool:
    """One unknown and one Brownian motion, with at most one integral of each kind."""
    is_scalar = list(model.outputs)[:1] == list(model.unknowns) and model.noises.hursts == (None,)
    is_timeless = all("s" not in names_in(term.integrand) for term in model.terms)
    return is_scalar and is_timeless and all(len(model.terms_of(0, k)) < 2 for k in (False, True))


@dataclass(frozen=True)
class Anatomy:
    model: Model
    m: int
    seed: int
    path: int

    @cached_property
    def brownian(self) -> Array:
        paths = range(self.path, self.path + 1)
        return brownian_paths(self.seed, paths, _STEPS, self.model.horizon)[:, 0]

    @property
    def fine_f(self) -> Array:
        return self.forcing(nodes(_STEPS, self.model.horizon), self.brownian[None])

    @property
    def fine_x(self) -> Array:
        return at_nodes(self.model, _STEPS // 4, self.brownian[None, :, None])[0, :, 0]

    @cached_property
    def f(self) -> Array:
        with np.errstate(all="ignore"):
            middles = noise_at(self.brownian[None, :, None], self.m, MIDDLE)
            return forcing_averages(self.forcing, middles)[:, 0]

    @property
    def forcing(self) -> Forcing:
        return self.model.forcings[0]

    @cached_property
    def terms(self) -> list[Term]:
        """The drift's, and then the noise's."""
        none = Term(0, Kernel(number(0), self.model.horizon), number(0))
        return [next(iter(self.model.terms_of(0, noisy)), none) for noisy in (False, True)]

    @cached_property
    def kernels(self) -> list[Array]:
        return [kernel_matrix(term.kernel, self.m) for term in self.terms]

    @cached_property
    def matrices(self) -> dict[str, Array]:
        m, horizon = self.m, self.model.horizon
        return {
            "T_W": walsh.walsh_matrix(m),
            "P": walsh.integration_matrix(m, horizon),
            "P_S": walsh.stochastic_integration_matrix(m, self.brownian),
            "Lambda": walsh.walsh_integration_matrix(m, horizon),
            "Lambda_S": walsh.walsh_stochastic_integration_matrix(m, self.brownian),
        }

    @property
    def method(self) -> str:
        """The paper's, where it applies."""
        return usable_methods(self.model, [PAPER_METHOD])[0]

    @cached_property
    def x(self) -> Array:
        return Stepper(self.model, self.m, self.method)(self.brownian[None, :, None]).x[0, :, 0]

    @cached_property
    def system(self) -> Array:
        """A in A X = F. For a nonlinear equation, the derivative of the system at its solution."""
        result = np.eye(self.m)
        x = Symbol(Stage.STATE)
        for kernel, key, term in zip(self.kernels, ("P", "P_S"), self.terms, strict=True):
            response = from_tree(term.integrand, {self.model.unknowns[0]: x})
            with np.errstate(all="ignore"):
                [slope] = Program([derivative(response, x)], lambda _: False, [x])(self.x)
            result -= np.tril((kernel * self.matrices[key]).T * slope)
        return result

    @cached_property
    def spectrum(self) -> Array:
        return walsh.transform(self.x) / self.m

    def rebuilt(self, terms: int) -> Array:
        """The path from its first Walsh terms."""
        return walsh.transform(np.where(np.arange(self.m) < terms, self.spectrum, 0))
