"""The thresholds by which results are judged, with reasons. Errors are relative to the spread."""

# What is judged good enough.
AUTO_RTOL = 0.03  # what a chosen grid and the advice "Use m = …" aim at: a few pixels of a plot
NOISELESS_RTOL = 0.003  # one path is cheap, so without noise up to 4 times the cells aim at this
PATH_ERROR = 0.1  # a larger error in the paths is reported, as it is plain to see in a plot
LAW_ERROR = 0.05  # a law that must vouch for wrong paths is held to this: 10% of a variance
END_ERROR = 2 * PATH_ERROR  # an error that grows steadily ends at about twice its RMS
SIGNIFICANCE = 4  # standard errors; a law is compared in about 100 ways, and few may pass by luck
MOST_PATHS = 0.9  # if this share of the paths is right, and their law too, the rest have parted
PARTED = 0.5  # paths that are off by this much have parted from the true ones
UNRELATED = 2  # unrelated paths of one law are √2 apart, so any that are further are artefacts
TOGETHER_CELLS = 16  # paths that part within fewer cells do so from the grid, not from chaos
ROUNDING = 1e-11  # an error below this share of the solution's size is no error
AGREEMENT = 1e-9  # and two results that differ by less are the same, whatever their rounding
RARE_SHARE = 0.02  # of the paths; the most extreme may be artefacts, and set no extent
RARE_WIDENING = 3  # nor may they widen the spread more than this, as a heavy tail does

# What the study solves.
PILOT_SEED = 0  # fixed, so that an estimate serves every seed
PILOT_PATHS = 200  # up to about this many, NumPy's calls cost more than their arithmetic
PILOT_VALUES = 2**22  # but a level takes fewer paths if they would need more than 32 MB
REFINEMENT = 4  # a level has this many times the cells that it takes to show a motion at all
FINE_CELLS = 1024  # a grid that costs little on any equation, and shows where its paths end
COARSE_CELLS = 64  # a grid with fewer is judged as closely as this one, and not chosen unasked
DENSE_CELLS = 2048  # the most for a kernel without structure, whose weights take m² memory
DENSE_SPREAD = 1e-3  # and the least spread, as a share of the size: those weights have 5 digits
SEARCH_WORK = 2**21  # operations on one path, up to which a grid is sought unasked: a second or so
UNRESOLVED_SHARE = 0.5  # a level that averages away more of a coefficient's variance is aliased
HIDDEN_SHARE = 0.3  # of an integrand's spread; an unresolved wave peaks by 0.5 between nodes
POINTS_IN_A_PULSE = 64  # levels can agree on a square pulse's width, and all be a point off
RESOLVED_DECAY = 0.5  # in one cell; the midpoint rule then gets a decay right to 1%
STIFF = 16  # decays in one cell; with fewer, at most 8 times the cells resolve them

# Orders of convergence.
MIN_ORDER = 0.04  # anything slower counts as none; rough Bergomi has 0.07
STEADY_ORDER = 0.4  # an error that falls this fast can be followed on, as no smooth noise is slower
MIN_WEAK_ORDER = 0.5  # assuming less would multiply a law's error, and its noise, by over 3
MAX_ORDER = 2.0  # no scheme here is faster

# The error of a mean.
Z_95 = 1.959964  # standard errors in the margin of a 95% interval
WIDENING = 1.1  # of that margin: skewed scramblings, and stopping at a tolerance, cost it 2 points
POWER_LAW_DOUBT = 0.3  # of an extrapolated bias; an order that is off by 0.2 moves it this much
FINER_SHARE = 1 / 32  # of the paths go to the finer levels, which then add a fifth to the work
SECOND_LOOK_SHARE = 1 / 2  # and this many, if the error would otherwise be mostly doubt
FEWEST_EFFECTIVE = 10  # a variance that rests on fewer paths than this cannot be trusted
LARGE_BIAS = 0.1  # of the value or the payoff's spread; beyond it no power law can be relied on
SLOW_ORDER = 0.35  # nor below this order, where the bias is over three times the last change
DISTORTION = 0.25  # of a formula's noise; a bridge cannot follow a larger change within one step
WALL_CHANCE = 0.25  # a step whose bridge would pass a wall with a larger chance is at that wall
DISTORTED_SHARE = 0.5  # of the arrivals; if most lie in such steps, the level itself is the cause
BIAS_RTOL = 0.01  # of a value; a chosen grid may leave this much, or as much as sampling does
NEGLIGIBLE = 0.001  # of a payoff's spread or a transient's fall, by which values near 0 are judged
BIAS_SHARE = 0.3  # of a tolerance; sampling gets what the grid leaves

# The reference solution of an error table.
TABLE_REFINEMENT = 8  # its steps for each cell of the finest grid in the table
REFERENCE_ERROR = 0.02  # it is refined until its own error is below this share of its size
CLEARLY_LARGER = 3  # a distance is real if it is this many times the error of what it is taken to
MEAN_ERROR = 3e-4  # of a true mean's largest value, as the page shows three digits

# Checks of what the study cannot see.
MESH_SAFETY = 10  # a mesh's estimate of its own error runs low by up to this factor
QUADRATURE_ERROR = 0.01  # of a kernel's integral, which every level would share
CROSSED_SHARE = 0.001  # of the values; fewer beyond a barrier change no statistic
PASSED_SHARE = 0.01  # the same for a boundary that the true paths pass too
GRAZING_WINDOW = 0.25  # of the spread: near enough to a wall to stand for grazing, yet common
GRAZING_BLUR = 0.45  # of a cell's median move: by so much a grid misplaces a Brownian minimum
HUGE = 10  # a path is huge if it strays this many times as far as the true paths do
CEILING = 1e30  # a path beyond this has blown up, which keeps squares and float32 finite
