"""`fit`: from a system and a table of data to estimates, their errors, and a forecast.

The page takes the same steps one by one: a `Problem`, its likelihood, and then `estimated`, which a
`Journal` lets it pause. It also gets the curves that set the data beside the model.

The search speaks of a landscape. The *surface* is the log-likelihood over the parameters, whose
value is a *height*, and a *summit* is a local maximum. A *chart* gives the parameters coordinates
in which a step of 1 is a factor of about e. A grid's *level* says how often it has been halved.
"""

from solver.fitting.entry import HARMLESS, fit
from solver.fitting.estimation import Estimates, estimated
from solver.fitting.journal import Journal, PausedError
from solver.fitting.likelihoods.base import Likelihood
from solver.fitting.pictures import (
    FAN,
    Beside,
    Fan,
    Overlay,
    fan,
    filtered_band,
    is_read_by,
    overlay,
    residuals_of,
    uncertain_outputs,
    usual_horizon,
)
from solver.fitting.preparation import estimable, prepared
from solver.fitting.problem import Problem, matched_columns
from solver.fitting.result import Fit, aic_difference, with_error
