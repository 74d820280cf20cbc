"""What a link shows: which term, which pair of unknowns, and which statistics."""

from components.link.settings import Settings
from solver.accuracy import is_velocity
from solver.studies import Statistics, Work, first_integral, statistics_of


def statistics_for(settings: Settings, work: Work, with_passage: bool = True) -> Statistics:
    fraction = settings.at / 100
    return statistics_of(settings.ensemble, fraction, settings.passage_level, work, with_passage)


def shown_term(settings: Settings) -> int:
    """Give the number of the term that the Method view opens, counted from 0."""
    model = settings.ensemble.model
    if 0 < settings.integral <= len(model.terms):
        return settings.integral - 1
    return first_integral(model, settings.ensemble.output)


def phase_pair(settings: Settings) -> tuple[str, str] | None:
    """Give the phase plane's horizontal and vertical unknown, if there are two."""
    pair, vertical = _usual_phase_pair(settings), settings.vertical
    if pair is None or vertical not in settings.ensemble.model.outputs:
        return pair
    horizontal = pair[1] if pair[0] == vertical else pair[0]
    return horizontal, vertical


def _usual_phase_pair(settings: Settings) -> tuple[str, str] | None:
    model, shown = settings.ensemble.model, settings.ensemble.output
    others = [key for key in model.outputs if key != shown]
    if not others:
        return None
    horizontal = settings.phase or settings.entry.phase
    if horizontal in model.outputs:
        return horizontal, others[0] if horizontal == shown else shown
    first, second = sorted((shown, others[0]), key=list(model.outputs).index)
    is_turned = second == "x" or (first != "x" and is_velocity(model, first, second))
    return (second, first) if is_turned else (first, second)
