"""`fit`: from a system and a table of data to estimates, their errors, and a forecast."""

from solver.fitting.entry import HARMLESS, fit, fit_quietly
from solver.fitting.result import Fit
