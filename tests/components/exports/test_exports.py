import csv
import io
import re
import runpy
import subprocess
import sys
from dataclasses import replace
from urllib.parse import urlencode

import numpy as np
import pandas as pd
import pytest
import requests

import app
from components.exports.results import errors_csv
from components.link.query import read_link
from solver import EXAMPLES, System, solve
from solver.equations.catalogue import BUILT_IN
from solver.studies.cache.work import Work
from tests.harness import ROOT
from tests.solver.warned import warned

TYPED = urlencode({"f": "max(1,-t)", "k1": "-(t-s)", "k2": "σ", "p.sigma": 0.3, "m": 8, "paths": 5})


def exported(server, name, query):
    response = requests.get(f"{server.url}/export/{name}?{query}", timeout=60)
    response.raise_for_status()
    return response.content.decode("utf-8-sig")


def rows_of(text):
    return list(csv.DictReader(line for line in text.splitlines() if not line.startswith("#")))


def column(rows, name):
    return np.array([float(row[name] or "nan") for row in rows])


def test_the_paths_file_holds_the_solution_and_its_settings(server):
    text = exported(server, "paths.csv", "m=16&paths=3&seed=9")
    solution = solve(EXAMPLES["stock"], 16, paths=3, seed=9, method="walsh", check=False)
    for name, values in (
        ("walsh", solution.x),
        ("exact", solution.exact),
        ("B", solution.brownian),
    ):
        np.testing.assert_allclose(column(rows_of(text), name), values.ravel(), rtol=1e-13)
    assert {"# k1: ln(1+s)", "# m: 16", "# seed: 9"} <= set(text.splitlines())


@pytest.mark.parametrize(
    "query",
    ["eq=logistic&m=16&paths=30&norm=max&p.rho=2", TYPED, "eq=rough-ou&paths=9", "eq=cir&paths=40"],
)
def test_the_script_gives_the_numbers_of_the_files(server, tmp_path, capsys, query):
    (tmp_path / "copied.py").write_text(exported(server, "script.py", query), encoding="utf-8")
    script = runpy.run_path(tmp_path / "copied.py")
    paths, errors = (rows_of(exported(server, name, query)) for name in ("paths.csv", "errors.csv"))
    assert "walsh-ito: mean error" in capsys.readouterr().out
    for method, solution in script["solutions"].items():
        np.testing.assert_allclose(column(paths, method), solution.x.ravel(), rtol=1e-12)
        own = [row for row in errors if row["method"] == method]
        for name in ("m", "mean", "std", "low", "high", "order"):
            expected = np.array(getattr(script["errors"][method], name), dtype=float)
            np.testing.assert_allclose(column(own, name), expected)


@pytest.mark.parametrize(("name", "flags"), [("paths.csv", []), ("errors.csv", ["--errors"])])
def test_the_command_writes_the_same_csv(server, tmp_path, name, flags):
    typed = [
        "--f",
        "max(1,-t)",
        "--k1",
        "-(t-s)",
        "--k2",
        "σ",
        "--set",
        "σ=0.3",
        "--m",
        "8",
        "--paths",
        "5",
    ]
    for stated in (typed, ["--link", f"{server.url}/?{TYPED}"]):
        command = [sys.executable, "app.py", "solve", *stated, *flags, "-o", tmp_path / "out.csv"]
        subprocess.run(command, cwd=ROOT, check=True)
        written = (tmp_path / "out.csv").read_text(encoding="utf-8")
        # A download also holds what is drawn of one path: a line above it, and a last column.
        lines = [
            own for own in exported(server, name, TYPED).splitlines() if "path shown" not in own
        ]
        for ours, theirs in zip(written.splitlines(), lines, strict=True):
            assert ours in (theirs, theirs.rpartition(",")[0])


def test_reproduce_prints_the_tables_of_the_page(server, capsys):
    app.main(["reproduce", "--latex", "--seed", "3"])
    from_page = [exported(server, f"table-{n}.tex", "seed=3") + "\n" for n in (1, 2, 3, 4)]
    assert capsys.readouterr().out == "".join(from_page)
    app.main(["reproduce"])
    printed = capsys.readouterr().out
    assert re.findall(r"^The paper's Table (\d)", printed, re.MULTILINE) == ["1", "2", "3", "4"]
    assert "0.00543 ± 0.00169" in printed


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["solve", "--m", "48"], "m = '48' must be a power of two"),
        (["solve", "--f", "1", "--k1", "foo"], "k1: unknown name"),
        (["solve", "--text", "dx = k dW; x(0) = 0"], "add --set k=VALUE"),
        (["solve", "--text", "dx = dW\ndy = 1"], "line 2: the term at position 6"),
        (["solve", "--f", "mu"], "add --set mu=VALUE"),
        (["solve", "--eq", "rough-ou", "--method", "walsh"], "does not apply"),
        (["--equations", "missing.toml"], "missing.toml: cannot be read"),
        (["--lessons", "missing"], "missing: is not a folder"),
        (["--prefix", "<b>"], "PREFIX must be a path"),
        (["--port", "99999"], "cannot listen"),
    ],
)
def test_the_command_stops_with_the_cause(arguments, said, monkeypatch, tmp_path):
    monkeypatch.setenv("WALSH_LAB_CACHE_DIR", str(tmp_path))
    with pytest.raises(SystemExit, match=said):
        app.main(arguments)


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_no_cell_of_text_can_run_in_a_spreadsheet(delimiter):
    title = '=1+1,=cmd|x;@SUM(1), +2,"=3"'
    catalogue = {"stock": replace(BUILT_IN["stock"], title=title)}
    for link in ({}, {"f": "-t\n+ max(1,-t)\t-1"}, {"text": "dx = max(1,-x) dt;x(0)=-1"}):
        preamble = "".join(errors_csv(read_link(link, catalogue), Work()).lines()).partition(
            "\nmethod,"
        )[0]
        cells = [
            cell for row in csv.reader(io.StringIO(preamble), delimiter=delimiter) for cell in row
        ]
        assert not [cell for cell in cells if cell.strip().startswith(tuple("=+-@"))]


def test_the_latex_table_has_its_columns(server):
    lines = exported(server, "errors.tex", TYPED).splitlines()
    assert r"\begin{tabular}{rrrrrrr}" in lines
    assert [line.count(" & ") for line in lines if line[0].isdigit()] == [6] * 8


def test_a_download_shows_its_accents_in_excel_and_loads_in_pandas(server):
    content = requests.get(f"{server.url}/export/paths.csv?{TYPED}").content
    assert content.startswith("\ufeff# Walsh Lab".encode())
    table = pd.read_csv(io.BytesIO(content), comment="#")
    assert (list(table.columns)[:3], len(table)) == (["path", "t", "B"], 40)
    assert requests.get(f"{server.url}/export/paths.csv?m=2").content.startswith(b"# Walsh Lab")


def test_the_command_solves_a_system_from_a_file_and_warns_on_standard_error(tmp_path, capsys):
    text = "dS = sqrt(V) S dW1\ndV = ν sqrt(V) dW2\nS(0) = 1, V(0) = 0.04"
    (tmp_path / "model.txt").write_text(text, encoding="utf-16")
    flags = ["--set", "nu=1", "--T", "2", "--m", "8", "--paths", "20", "--method", "euler"]
    app.main(["solve", "--file", str(tmp_path / "model.txt"), *flags])
    printed = capsys.readouterr()
    assert "walsh-lab: warning: " in printed.err
    stated = [
        line.removeprefix("# text: ") for line in printed.out.splitlines() if "# text" in line
    ]
    solution, said = warned(solve, System("\n".join(stated)), 8, paths=20, method="euler")
    assert said
    assert all(message in printed.err for message in said.values())
    assert System("\n".join(stated)) == System(text, {"nu": 1}, T=2)
    for name, values in (("V:euler", solution["V"].x), ("W2", solution["W2"].x)):
        np.testing.assert_allclose(column(rows_of(printed.out), name), values.ravel())
