"""The page, its downloads, its script and the command all give the numbers of `expect`."""

import io
import runpy
from dataclasses import asdict
from itertools import cycle

import pandas as pd
import pytest

import app
from solver import EXAMPLES, expect
from solver.studies.pricing.chosen_payoff import PAYOFFS
from tests.components.exports.test_exports import exported
from tests.components.replies import figures_in, reply_to

QUERY = "view=expect&m=16&samples=1024&seed=3&payoff=sup(S)"


def wanted():
    return expect(EXAMPLES["stock"], "sup(x)", 16, paths=1024, seed=3, sampler="sobol")


def figures(result):
    return {key: value for key, value in asdict(result).items() if isinstance(value, int | float)}


def last_sobol_row(text):
    rows = pd.read_csv(io.StringIO(text), comment="#")
    return rows[rows.sampler == "sobol"].drop(columns="sampler").iloc[-1].to_dict()


def test_the_downloads_and_the_script(server, tmp_path):
    text = exported(server, "expectation.csv", QUERY)
    assert "# payoff: sup(S)" in text
    assert last_sobol_row(text) == pytest.approx(figures(wanted()), rel=1e-9)
    assert f"{wanted().value:.3f}"[:-1] in exported(server, "expectation.tex", QUERY)
    (tmp_path / "script.py").write_text(exported(server, "script.py", QUERY), encoding="utf-8")
    assert runpy.run_path(str(tmp_path / "script.py"))["results"]["sobol"] == wanted()


@pytest.mark.parametrize(
    "flags",
    [["--link", QUERY], ["--payoff", "sup(S)", "--m", "16", "--paths", "1024", "--seed", "3"]],
)
def test_the_command(flags, capsys):
    app.main(["expect", *flags, "--sampler", "sobol"])
    assert last_sobol_row(capsys.readouterr().out) == pytest.approx(figures(wanted()), rel=1e-12)


def test_the_command_takes_letters_a_discount_and_a_method(capsys):
    flags = ["expect", "--eq", "heston", "--m", "8", "--paths", "500"]
    app.main([*flags, "--set", "K=90", "--discount", "--method", "walsh-ito"])
    text = capsys.readouterr().out
    e = expect(EXAMPLES["heston"], "exp(-r T) max(S(T) - 90, 0)", 8, paths=500, method="walsh-ito")
    assert pd.read_csv(io.StringIO(text), comment="#").value[0] == pytest.approx(e.value)
    assert "# method: walsh-ito" in text
    app.main(flags)
    assert "# method: inverse-gaussian" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--payoff", "S(T) - K"], "add --set K=VALUE"),
        (["--method", "inverse-gaussian"], "needs a variance"),
        (["--method", "best"], "must be one of"),
        (["--discount"], "a rate that is called r"),
    ],
)
def test_the_command_stops_where_the_page_would_fall_back(flags, said):
    with pytest.raises(SystemExit, match=said):
        app.main(["expect", *flags])


@pytest.mark.parametrize(("key", "payoff"), list(zip(EXAMPLES, cycle(PAYOFFS))))
def test_every_equation_has_the_view(site, key, payoff):
    reply = reply_to(site, f"view=expect&eq={key}&payoff={payoff}&m=16&samples=1024")
    assert reply["notices"] == []
    has_smile = not reply["updates"]["smile-plot-card"]["hidden"]
    assert len(figures_in(reply)) == 3 + has_smile
    assert any(letter.isdigit() for letter in reply["updates"]["answer"]["text"])


@pytest.mark.parametrize(
    ("query", "said"),
    [
        ("payoff=max(S(T)", "payoff"),
        ("m=2", "must be at least 4"),
        ("m=1024&samples=262144", "the page's limit"),
    ],
)
def test_what_cannot_be_computed_says_why_and_keeps_the_payoff(site, query, said):
    reply = reply_to(site, f"view=expect&{query}")
    assert said in str([reply["notices"], reply["updates"]["payoff-message"]]).lower()
    assert reply["updates"]["payoff"]["typed"].startswith("max(S(T)")
