"""From statements to a `Model`: a sum of terms, each a kernel times an integrand against a noise.

`System` and `Equation` are what users write, and `model_of` gives the model of either. The model
knows its noises, and what probing has shown of its kernels, boundaries and poles.
"""

from solver.equations.assembly.assemble import MAX_TERMS, assemble
from solver.equations.assembly.definitions import STRUCTURAL_VALUES, Constants
from solver.equations.assembly.ito import Calculus
from solver.equations.assembly.lettered import Lettered, fully_lettered, lettered_forms
from solver.equations.assembly.parts import MAX_HORIZON, MIN_HORIZON, read_horizon, read_number
from solver.equations.assembly.rates import MAX_ORDER
from solver.equations.assembly.separation import separated
from solver.equations.assembly.smoothness import steps_in
from solver.equations.catalogue import BUILT_IN, EXAMPLES, TYPED_KEY, Entry, with_course
from solver.equations.equation import Equation, equation_text, parameters_in, read_part
from solver.equations.model import (
    READING_NOISE,
    Boundary,
    BoundaryKind,
    Delay,
    Forcing,
    Model,
    Term,
    Wall,
    clamped,
    is_made_up,
    per_model,
)
from solver.equations.noise import bridge_extremes, brownian, inverse_gaussian, path_keys
from solver.equations.noise.brownian import GROUP, NoiseBackend, bridged, on_grid, stream_warning
from solver.equations.noise.draws import scrambled, stream
from solver.equations.noise.drivers import PATH_KEYS, Brownian, PointProcess, RandomStart
from solver.equations.noise.fractional import MAX_HURST, MIN_HURST
from solver.equations.noise.jumps import MAX_JUMPS, NEGLIGIBLE_JUMPS, JumpList
from solver.equations.noise.noises import Noises
from solver.equations.noise.random_values import RandomValue, normal_means
from solver.equations.structure.boundaries import noise_size
from solver.equations.structure.edges import edges_in
from solver.equations.structure.jump_rates import with_time_parts, zero_over_zero_as_zero
from solver.equations.structure.kernel import NOT_INTEGRABLE, Kernel, kernel_of, shared_kernel
from solver.equations.structure.poles import NEAR_POLE, starts_on_a_pole
from solver.equations.structure.prices import (
    in_logarithms,
    is_driven_by,
    is_linear_in,
    prices,
    variances,
)
from solver.equations.system import (
    Stated,
    System,
    arguments_of,
    as_system,
    identity_of,
    model_of,
    statements_of,
    values_of,
)
from solver.equations.textfile import CourseFileError, decoded_text, read_text
