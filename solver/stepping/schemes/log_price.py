"""Walsh–Itô on the logarithms of prices. They stay positive, and a constant volatility is exact."""

from dataclasses import replace

from solver.equations import Model, prices
from solver.stepping.scheme import Scheme
from solver.stepping.schemes import walsh_ito


def _objection(model: Model) -> str | None:
    if prices(model):
        return None
    return "the log-price scheme needs a price: an unknown whose every term is proportional to it"


def _on_logarithms(scheme: Scheme) -> Scheme:
    return replace(scheme, label="Log-price", takes_logarithms=True)


SCHEME = walsh_ito.adapted(_on_logarithms, _objection)
