"""Do once, before a server's workers are forked, what each would otherwise do on first use."""

import numpy as np

from components.course.config import Config
from components.course.site import Site
from components.link.settings import Settings
from components.server.callbacks import respond
from solver.accuracy import Goal, choose, grid_diagnostic, one_pilot
from solver.equations import BUILT_IN, model_of
from solver.stepping import fastest_backend, usable_methods
from solver.studies import ResultCache, levels_for


@np.errstate(all="ignore")
def warm_up() -> None:
    """Compute the built-in equations' weights and error estimates, which depend on no seed."""
    fastest_backend()
    cache = ResultCache(local_bytes=2**22)  # with no store, as a connection must not be forked
    site = Site(Config(), BUILT_IN, {}, {}, cache)
    for key, entry in BUILT_IN.items():
        respond(site, {"query": f"eq={key}"})
        model = model_of(entry.equation)
        with one_pilot():
            for m in levels_for(Settings.m).tolist():
                chosen = choose(model, m, None, Goal(m)).method
                for method in usable_methods(model, [*Settings.methods, chosen]):
                    grid_diagnostic(model, m, method)
