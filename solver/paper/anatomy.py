"""The method on one path and a few cells, with every matrix written out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solver import walsh
from solver.arrays import Array, edges
from solver.equations.model import Model
from solver.memory.storage import BLOCK
from solver.noise.brownian import CellNoise, brownian_paths
from solver.paper.theorems import kernel_matrix
from solver.schemes import SCHEMES, stepper

MAX_CELLS = BLOCK
_STEPS = 1024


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
        return self.model.f(edges(_STEPS, self.model.horizon), self.brownian)

    @cached_property
    def f(self) -> Array:
        with np.errstate(all="ignore"):
            return self.model.f.averages(CellNoise(self.brownian[:, None], self.m).middle)[:, 0]

    @cached_property
    def kernels(self) -> tuple[Array, Array]:
        return kernel_matrix(self.model.k1, self.m), kernel_matrix(self.model.k2, self.m)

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
        return "walsh-ito" if SCHEMES["walsh"].objection(self.model) else "walsh"

    @cached_property
    def x(self) -> Array:
        return stepper(self.model, self.m, self.method)(self.brownian[:, None])[:, 0]

    @cached_property
    def system(self) -> Array:
        """A in A X = F. For a nonlinear equation, the derivative of the system at its solution."""
        result = np.eye(self.m)
        responses = self.model.drift, self.model.diffusion
        for kernel, key, response in zip(self.kernels, ("P", "P_S"), responses, strict=True):
            with np.errstate(all="ignore"):
                slope = response.with_slope(self.x)[1]
            result -= np.tril((kernel * self.matrices[key]).T * slope)
        return result

    @cached_property
    def spectrum(self) -> Array:
        return walsh.transform(self.x) / self.m

    def rebuilt(self, terms: int) -> Array:
        """The path from its first Walsh terms."""
        return walsh.transform(np.where(np.arange(self.m) < terms, self.spectrum, 0))
