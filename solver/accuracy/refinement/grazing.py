"""The error from paths that graze an absorbing wall, of which the pilot paths hold too few.

A grid can absorb a path that truly just misses the wall, or the other way round, and it is then
wrong for good. So this counts the paths that come fairly near, which are many, and scales their
part down to the distance within which the grid cannot tell. Only the absorbed unknown gets this
correction: the error that a wrong absorption causes in the others is left to the pilot's paths.
"""

import numpy as np

from solver.accuracy.refinement.pilot import Pilot, overall_rms
from solver.core import median
from solver.equations import on_grid

GRAZING_BLUR = 0.45  # of a cell's median move: by so much a grid misplaces a Brownian minimum
GRAZING_WINDOW = 0.25  # of the spread: near enough to a wall to stand for grazing, yet common


def grazing_error(pilot: Pilot, output: str, m: int, fine: int) -> float:
    """Estimate the RMS error from grazing on m cells, by a finer level. It is 0 without a wall."""
    model, squares = pilot.model, 0.0
    for wall in model.walls:
        if not (wall.absorbs and model.is_random and model.unknowns[wall.unknown] == output):
            continue
        distance = wall.inward * (pilot.at_nodes(output, fine) - wall.level)
        window = min(GRAZING_WINDOW * np.nanstd(distance), median(distance[0]))
        if not window > 0:
            continue
        got_away = (np.minimum.accumulate(distance) <= window) & (distance > 2 * window)
        coarse = on_grid(distance, min(m, fine))
        moves = np.abs(np.diff(coarse, axis=0))
        # Beyond the finest level, a move shrinks at least as fast as a Brownian one.
        move = median(moves[moves > 0]) * min(fine / m, 1) ** 0.5
        squares += overall_rms(distance * got_away) ** 2 * min(GRAZING_BLUR * move / window, 1)
    return float(np.sqrt(squares))
