"""The thresholds that several files judge by. Errors are relative to the solution's spread.

A threshold that one file needs stands at the top of that file.
"""

# What is judged good enough.
AUTO_RTOL = 0.03  # what a chosen grid and the advice "Use m = …" aim at: a few pixels of a plot
PATH_ERROR = 0.1  # a larger error in the paths is reported, as it is plain to see in a plot
LAW_ERROR = 0.05  # the most that a law may be off where the paths are wrong: 10% of a variance
END_ERROR = 2 * PATH_ERROR  # an error that grows steadily ends at about twice its RMS
PARTED = 0.5  # paths that are off by this much have parted from the true ones
ROUNDING = 1e-11  # an error below this share of the solution's size is no error
AGREEMENT = 1e-9  # two results that differ by a smaller share are the same, up to their rounding

# What the pilot solves.
PILOT_SEED = 0  # fixed, so that an estimate serves every seed
PILOT_PATHS = 200  # up to about this many, NumPy's calls cost more than their arithmetic
REFINEMENT = 4  # a level has this many times the cells that it takes to show a motion at all
FINE_CELLS = 1024  # a grid that costs little on any equation, and shows where its paths end
COARSE_CELLS = 64  # the coarsest grid chosen without rtol; coarser ones are judged as closely
SEARCH_WORK = 2**21  # operations on one path, up to which a default call refines: a second or so
RESOLVED_DECAY = 0.5  # in one cell; the midpoint rule then gets a decay right to 1%

# Orders of convergence.
MIN_ORDER = 0.04  # a lower order counts as no convergence; rough Bergomi has 0.07
STEADY_ORDER = 0.4  # errors are extrapolated from this order on, as no smooth noise is slower
MAX_ORDER = 2.0  # no scheme here is faster

# The error of a mean.
Z_95 = 1.959964  # standard errors in the margin of a 95% interval
FEWEST_EFFECTIVE = 10  # a variance that rests on fewer paths than this cannot be trusted
NEGLIGIBLE = 0.001  # of a payoff's spread or a transient's fall, by which values near 0 are judged

# The reference solution of an error table.
TABLE_REFINEMENT = 8  # the reference's steps for each cell of the finest grid in the table
REFERENCE_ERROR = 0.02  # the reference is refined until its error is below this share of its size
CLEARLY_LARGER = 3  # a distance is real if it is this many times the error of what it is taken to

# Paths that blow up.
HUGE = 10  # a path is huge if it goes this many times as far as the true paths do
CEILING = 1e30  # a path beyond this has blown up, which keeps squares and float32 finite
