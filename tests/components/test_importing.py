"""A notebook that imports the page keeps its own settings."""

import subprocess
import sys

from tests.harness import ROOT, clean_environment

SCRIPT = """
import os
from threadpoolctl import threadpool_info, threadpool_limits

before = dict(os.environ)
import app

def threads():
    return {own["num_threads"] for own in threadpool_info() if own["user_api"] == "blas"}

print(dict(os.environ) == before)
threadpool_limits(2, "blas")
app.server.view_functions["healthz"] = lambda: str(threads())
print(app.server.test_client().get("/healthz").text, threads())
"""


def test_blas_is_limited_only_during_a_request(tmp_path):
    environment = clean_environment(WALSH_LAB_CACHE_DIR=tmp_path)
    environment.pop("OPENBLAS_NUM_THREADS", None)
    command = [sys.executable, "-c", SCRIPT]
    printed = subprocess.check_output(command, cwd=ROOT, env=environment, text=True)
    assert printed.splitlines() == ["True", "{1} {2}"]
