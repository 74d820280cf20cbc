"""The example notebook, in a real kernel that has the wheel and not the checkout."""

import html
import json
import re
from urllib.parse import urlsplit

import nbformat
from nbclient import NotebookClient

from tests.harness import ROOT, clean_environment

MORE_CELLS = [
    """
import multiprocessing, pickle, solver
from solver import EXAMPLES

def square(solution):
    return solution.end ** 2

multiprocessing.set_start_method("spawn", force=True)
assert expect(EXAMPLES["gbm"], square, workers=2) == expect(EXAMPLES["gbm"], square)
assert "v" in pickle.loads(pickle.dumps(solution))
assert "site-packages" in solver.__file__
EXAMPLES["stock"]
""",
    "app.show(EXAMPLES['gbm'])",
]


def declare_kernel(folder, python):
    (kernel := folder / "kernels" / "installed").mkdir(parents=True)
    command = [str(python), "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    spec = {"argv": command, "display_name": "Installed", "language": "python"}
    (kernel / "kernel.json").write_text(json.dumps(spec))


def address_in(shown):
    return html.unescape(re.search('<iframe src="([^"]+)"', shown["text/html"])[1])


def test_the_example_runs_from_a_wheel_outside_the_checkout(
    from_wheel, tmp_path, monkeypatch, visit
):
    declare_kernel(tmp_path, from_wheel / "python")
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))
    notebook = nbformat.read(ROOT / "docs/example.ipynb", as_version=4)
    notebook.cells += map(nbformat.v4.new_code_cell, MORE_CELLS)
    client = NotebookClient(notebook, kernel_name="installed", timeout=120)
    environment = clean_environment(WALSH_LAB_CACHE_DIR=tmp_path / "cache")
    with client.setup_kernel(cwd=str(tmp_path), env=environment):
        for index, cell in enumerate(notebook.cells):
            client.execute_cell(cell, index)
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
        assert [output.text for output in outputs if output.output_type == "stream"] == []
        system, solution, frame, table, value, page, equation, other = (o.data for o in outputs)
        assert r"\sigma \,dW" in system["text/latex"]
        assert r"\int_0^t" in equation["text/latex"]
        assert "RMS error" in solution["text/html"]
        assert "dataframe" in frame["text/html"]
        assert "95% interval" in table["text/html"]
        assert "Bias" in value["text/html"]
        assert urlsplit(address_in(page)).netloc == urlsplit(address_in(other)).netloc
        lab = visit(address_in(page))
        assert "sigma = 0.4" in lab.link["text"]
        assert lab.text("notices") == lab.text("trouble") == ""
        assert len(lab.steps()) >= 64
