"""The weeks of the course in docs/teaching.md, each with the keys of its built-in lessons."""

WEEKS = {
    "Week 1: Brownian motion": ("start-here", "brownian-motion"),
    "Week 2: Itô's integral and formula": ("ito-formula", "ito-stratonovich"),
    "Week 3: Equations and systems": ("systems",),
    "Week 4: Schemes and strong order": ("convergence",),
    "Week 5: Weak order and stability": ("weak-order", "stability"),
    "Week 6: Fokker–Planck and stationary laws": ("fokker-planck",),
    "Week 7: Exit times and Feynman–Kac": ("exit-times",),
    "Week 8: Change of measure and Monte Carlo": ("change-of-measure", "sobol-points"),
    "Week 9: Volterra equations and the Walsh method": (
        "walsh-functions",
        "matrix",
        "memory-roughness",
    ),
    "Week 10: Fractional noise and long memory": ("fractional-noise", "autocorrelation"),
    "Week 11: Delays, jumps and events": ("delays-walls-jumps", "events"),
    "Week 12: Filtering and data": ("data",),
}
