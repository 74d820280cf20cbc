"""Do once, before a server's workers are forked, what each would otherwise do on first use."""

import gc

import numpy as np

from components.link.settings import DEFAULTS
from solver import EXAMPLES
from solver.equations.system import model_of
from solver.schemes import stepper, usable_methods
from solver.studies.measures import levels_for
from solver.truth.grid_doubts import grid_doubts
from solver.truth.yardstick import finest_level, stratonovich_form, yardstick


@np.errstate(all="ignore")
def warm_up() -> None:
    """The built-in equations' weights and checks, which depend on no seed."""
    top = finest_level(DEFAULTS["m"])
    for model in map(model_of, EXAMPLES.values()):
        yardstick(model, model.first, top)
        stratonovich_form(model, model.first, top)
        for method in usable_methods(model, DEFAULTS["methods"]):
            for m in levels_for(top).tolist():
                stepper(model, m, method)
                grid_doubts(model, m, method)
    gc.freeze()  # or each worker's collector would walk, and so copy, all that they share
