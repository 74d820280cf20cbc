"""Run in the peers' own venv: print their seconds per path on the stock model, as JSON."""

import json
import sys
import time

import numpy as np
import sdeint
from nssvie import SVIE

m = int(sys.argv[1])


def with_nssvie() -> None:
    SVIE(lambda t: 0.1, lambda s, t: np.log(1 + s), lambda s, t: s, T=1.0).solve_numerical(m)


def with_sdeint() -> None:
    times = np.linspace(0, 1, m + 1)
    sdeint.itoSRI2(
        lambda x, t: np.log(1 + t) * x, lambda x, t: t * x[:, None], np.array([0.1]), times
    )


result = {}
for name, one_path, paths in (("nssvie", with_nssvie, 3), ("sdeint itoSRI2", with_sdeint, 1000)):
    began = time.perf_counter()
    for _ in range(paths):
        one_path()
    result[name] = [(time.perf_counter() - began) / paths, paths]
print(json.dumps(result))
