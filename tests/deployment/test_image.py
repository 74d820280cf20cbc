"""The image, really built and run."""

import io
import json
from urllib.parse import urlencode

import numpy as np
import pandas as pd
import pytest
import requests
from numpy.testing import assert_allclose

from solver import System, solve
from tests.deployment import image
from tests.deployment.engines import find_engine, output_of, succeeds
from tests.deployment.services import needs_unix
from tests.harness import free_port

pytestmark = needs_unix
WELL = "dx = (x - x^3) dt + 0.5 dW; x(0) = 1; T = 300"
SEED = 202312345678
HOMEWORK = urlencode({"text": WELL, "seed": SEED, "m": "auto"})


@pytest.fixture
def engine():
    found = find_engine() or pytest.skip("none of Buildah, Podman and Docker works here")
    image.build(found, image.local_base(found) or pytest.skip("there is no base image"))
    return found


def test_it_serves_a_students_link_and_its_paths_as_its_own_user(engine, visit):
    health_check = json.loads(image.instruction("HEALTHCHECK").partition("CMD")[2])
    with image.serving(engine) as (url, inside):
        lab = visit(f"{url}/?{HOMEWORK}")
        export = requests.get(f"{url}/export/paths.csv?{HOMEWORK}", timeout=120).content
        table = pd.read_csv(io.BytesIO(export), comment="#").query("path == 0")
        [path] = solve(System(WELL), len(table), paths=1, seed=SEED, check=False).x
        assert_allclose(table["walsh-ito"], path, atol=1e-8)
        t, drawn = lab.curve("paths", "Walsh–Itô")
        assert np.abs(np.interp(t, table.t, path) - drawn).mean() < 0.1

        assert succeeds(*inside, *health_check)
        assert not succeeds(*inside, "env", f"PORT={free_port()}", *health_check)
        # The server has written this file, so it is its user's.
        cache = "/tmp/walsh-lab-10001/results.sqlite"
        assert output_of(*inside, "stat", "--format=%u", cache) == "10001"
        assert not succeeds(*inside, "touch", "app.py")
        facts = (
            "import platform, solver.stepping.backends as b\n"
            "print(platform.python_version(), b.fastest_backend() is not b.NUMPY)"
        )
        version, is_compiled = output_of(*inside, "python", "-c", facts).split()
        assert version.startswith(f"{image.PYTHON}.")
        assert is_compiled == "True"
