"""What the errors mean, in words. Each sentence is chosen by the figures that it stands beside."""

from collections.abc import Mapping
from dataclasses import replace

from components.style import formatting
from solver.analytic.interpretation import interpretations_differ, noises_commute
from solver.studies.convergence import Trend
from solver.studies.orders import NoOrder
from solver.verification.supplied import Verdict

_LEVEL = 0.2  # an order below this is a level line


def _falls(trend: Trend) -> bool:
    ends_wild = trend.huge[-1] or trend.lost[-1] == trend.ensemble.paths
    return trend.fit.order is not None and trend.fit.order >= _LEVEL and not ends_wild


def _levels_off(trend: Trend) -> bool:
    return trend.fit.order is not None and abs(trend.fit.order) < _LEVEL


def _of_rough_paths(trends: Mapping[str, Trend]) -> str:
    euler = ", and Euler misses part of their variance" * ("euler" in trends)
    sentence = f"Singular noise makes the paths rough: they converge slowly{euler}."
    return sentence + _of_the_norm(trends.get("walsh-ito") or next(iter(trends.values())))


def _of_the_norm(trend: Trend) -> str:
    order, pointwise = trend.fit.order, replace(trend, norm="rms").fit.order
    if trend.norm != "coefficients" or not order or not pointwise or order < pointwise + 0.1:
        return ""
    return f" E averages over time, so its order is above the paths' {formatting.order(pointwise)}."


def _of_two_limits(trends: Mapping[str, Trend]) -> str:
    paper, ito = trends.get("walsh"), trends.get("walsh-ito")
    if paper is None:
        falling = ", and the error keeps falling" * all(map(_falls, trends.values()))
        return f"Reading x before each step's noise leads to the Itô solution{falling}."
    if _levels_off(paper):
        first = "The paper's error levels off because its scheme tends to the Stratonovich solution"
    elif _falls(paper):
        first = "The paper's scheme tends to the Stratonovich solution, but its error still falls"
    else:
        first = "The paper's scheme tends to the Stratonovich solution, but shows no order here"
    if ito is None:
        return f"{first}."
    return f"{first}; Walsh–Itô tends to Itô's{', so its error keeps falling' * _falls(ito)}."


def _of_one_limit(trends: Mapping[str, Trend]) -> str:
    ensemble = next(iter(trends.values())).ensemble
    if all(trend.fit.why_none is NoOrder.ROUNDING for trend in trends.values()):
        return "Every method shown is exact here, up to rounding."
    if not ensemble.is_random:
        reason = "Without noise all methods have one limit"
    elif any(
        term.is_stratonovich and ensemble.model.inputs_of(term.integrand)
        for term in ensemble.model.terms
    ):
        reason = "These integrals are read as the paper's scheme reads them, so all have one limit"
    else:
        reason = "Itô and Stratonovich agree here, so all methods have one limit"
    sentence = (
        reason + ", and each error falls." if all(map(_falls, trends.values())) else reason + "."
    )
    paper, ito = (trends[m].errors.mean[-1] if m in trends else 0 for m in ("walsh", "walsh-ito"))
    is_hidden = ito > 0 and abs(paper - ito) < 0.03 * ito
    return sentence + " One Walsh curve hides the other." * bool(is_hidden)


def verdict(trends: Mapping[str, Trend]) -> str:
    ensemble = next(iter(trends.values())).ensemble
    model, output, reference_solution = ensemble.model, ensemble.output, ensemble.reference_solution
    if reference_solution.kind == "supplied":
        is_reached = (
            reference_solution.verdict is Verdict.STRATONOVICH
            and "walsh" in trends
            and _falls(trends["walsh"])
        )
        return (
            "The paper's error falls, as its scheme converges to the supplied solution."
            * is_reached
        )
    if model.is_rough and ensemble.is_random:
        return _of_rough_paths(trends)
    sentence = (_of_two_limits if interpretations_differ(model, output) else _of_one_limit)(trends)
    if "walsh-ito" in trends and not noises_commute(model, output):
        sentence += " The noises do not commute, so without Lévy's areas its order is ½."
        sentence += _of_the_norm(trends["walsh-ito"])
    return sentence
