"""The image, really built and run."""

import io
import json

import pandas as pd
import pytest
import requests
from numpy.testing import assert_allclose

from solver import EXAMPLES, solve
from tests.deployment import image
from tests.deployment.engines import find_engine, output_of, succeeds
from tests.deployment.services import needs_unix
from tests.harness import free_port

pytestmark = needs_unix
LINK = "eq=gbm&m=32&seed=5&paths=3&methods=walsh-ito"


@pytest.fixture
def engine():
    found = find_engine() or pytest.skip("none of Buildah, Podman and Docker works here")
    image.build(found, image.local_base(found) or pytest.skip("there is no base image"))
    return found


def test_it_serves_the_page_and_a_seeds_paths_as_its_own_user(engine, visit):
    paths = solve(EXAMPLES["gbm"], 32, paths=3, seed=5, method="walsh-ito", check=False).x
    health_check = json.loads(image.instruction("HEALTHCHECK").partition("CMD")[2])
    with image.serving(engine) as (url, inside):
        lab = visit(f"{url}/?{LINK}")
        assert_allclose(lab.steps(), paths[0], rtol=1e-6)
        assert lab.text("trouble") == ""
        export = requests.get(f"{url}/export/paths.csv?{LINK}", timeout=60).content
        table = pd.read_csv(io.BytesIO(export), comment="#")
        assert_allclose(table["walsh-ito"], paths.ravel(), rtol=1e-12)

        assert succeeds(*inside, *health_check)
        assert not succeeds(*inside, "env", f"PORT={free_port()}", *health_check)
        # The server has written this file, so it is its user's.
        cache = "/tmp/walsh-lab-10001/results.sqlite"
        assert output_of(*inside, "stat", "--format=%u", cache) == "10001"
        assert not succeeds(*inside, "touch", "app.py")
        facts = (
            "import platform, solver.backends as b\n"
            "print(platform.python_version(), b.fastest_backend() is not b.NUMPY)"
        )
        version, is_compiled = output_of(*inside, "python", "-c", facts).split()
        assert version.startswith(f"{image.PYTHON}.")
        assert is_compiled == "True"
