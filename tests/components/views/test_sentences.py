"""What the page says follows from the figures beside it."""

import re
from urllib.parse import urlencode

import pytest
from plotly.io.json import to_json_plotly

from tests.components.replies import figures_in, reply_to

HOMEWORK = {"f": 1, "k1": "mu-sigma^2/2", "k2": "sigma", "p.mu": 0.1, "p.sigma": 0.5}
HOMEWORK["exact"] = "exp((mu - sigma^2/2) t + sigma B(t))"


def page(site, link):
    return reply_to(site, link if isinstance(link, str) else urlencode(link))["updates"]


def trouble(updates):
    return " ".join(updates["trouble"]["lines"])


@pytest.mark.parametrize(
    ("link", "said"),
    [
        ("f=1&k1=exp(-(t-s))&T=50&m=64", "whole cells, including s > t"),
        ("f=1&k1=1/t&m=64", "no bounded solution"),
        ("f=exp(B(t)^2)", "mean is infinite"),
        ("f=0&k1=-1000&k2=1&diffusion=1&T=10", "vary too fast"),
        ("f=1&k1=1&exact=e^(2t)", "does not seem to solve"),
        ("eq=gbm&p.sigma=2&methods=walsh-ito", "A few paths dominate"),
        (
            "eq=rough-heston&p.nu=0.3&methods=walsh-ito",
            r"\([23]\d%\) went below 0.* too high by about 2\d%",
        ),
        ("f=1&k1=-exp(-gamma(t-s))&p.gamma=2", "read as the parameter"),
        ("text=dx = 1/2x dt; x(0) = 1", "line 1: The division"),
    ],
)
@pytest.mark.parametrize("view", ["lab", "more"])
def test_a_warning_is_shown_beside_the_plots(site, link, said, view):
    is_about_the_mean = view == "more" and said == "mean is infinite"
    assert is_about_the_mean or re.search(said, trouble(page(site, f"{link}&view={view}")))


def test_the_verdict_follows_the_orders(site):
    assert "levels off" in page(site, "eq=gbm")["verdict"]["text"]
    for link in ("f=1&k2=t-s", "eq=gbm&p.sigma=2&seed=1&m=128", "eq=kubo"):
        updates = page(site, link)
        order = updates["walsh-order"]["text"]
        assert ("levels off" in updates["verdict"]["text"]) == (
            order != "none" and abs(float(order)) < 0.2
        )
    assert "one limit" in page(site, "f=1&k2=t-s")["verdict"]["text"]
    assert "do not commute" in page(site, "eq=heston")["verdict"]["text"]
    assert "do not commute" not in page(site, "eq=heston&show=V")["verdict"]["text"]
    assert "above the paths' 0.2" in page(site, "eq=rough-ou")["verdict"]["text"]


def test_the_page_says_when_there_is_no_order(site):
    updates = page(site, "f=1&k2=0.3&diffusion=1&norm=max")
    assert updates["walsh-order"]["text"] == "none"
    assert "none (the error is only rounding)" in updates["error-plot"]["summary"]


def test_a_supplied_solution_in_stratonovichs_sense(site):
    reply = reply_to(site, urlencode(HOMEWORK))
    assert reply["editor"]["mistakes"] == []
    assert "converges to the supplied solution" in reply["updates"]["verdict"]["text"]
    assert reply["updates"]["solution-note"]["text"] == "Supplied, Stratonovich's"
    assert figures_in(reply)["paths-plot"]["data"][0]["name"] == "supplied"


def test_lost_paths_are_counted_once_and_survivors_are_called_so(site):
    updates = page(site, "f=1&k1=1&drift=x^2&T=2")
    assert max(map(int, re.findall(r"(\d+) at m", updates["error-plot"]["summary"]))) == 200
    bands = to_json_plotly(page(site, "f=1&k1=1&k2=1&drift=x^2")["bands-plot"])
    assert "survivors' mean" in bands
    assert "reference" not in bands


def test_work_is_repeatable_and_names_no_winner_between_equals(site):
    first, second = (page(site, f"f=1&k1=1&view=more&seed={k}")["work-plot"] for k in (1, 2))
    assert first == second
    assert first["summary"].endswith("Walsh (paper) and Walsh–Itô are about equal.")


def test_views_that_cannot_apply_say_so(site):
    assert "do not quite add up" in reply_to(site, "eq=rough-ou&view=method")["notices"][0]
    assert "not random" in page(site, "eq=no-noise&view=more")["distribution-plot"]["summary"]
    assert reply_to(site, "eq=ou&view=method")["notices"] == []


def test_the_paper_view_reads_the_norm_one_way_throughout(site):
    for reading, norm in (
        ("coefficients", "Walsh coefficient on [0, 1)"),
        ("averages", "cell average"),
    ):
        updates = page(site, f"view=paper&reading={reading}")
        assert all(norm in updates[f"table-{n}-notes"]["text"] for n in (1, 2, 4))
    said = page(site, "view=paper")["agreement"]["text"]
    assert re.findall(r"(\d+) of the 10", said) == ["10", "0"]


def test_a_draft_waits_for_no_study_and_calls_nothing_exact(site):
    updates = reply_to(site, "eq=bounded&seed=987654", pace="draft")["updates"]
    assert "error-plot" not in updates
    assert updates["paths-plot"]["figure"]["data"][0]["name"] == "draft"
    whole = page(site, "eq=bounded&seed=987654")
    assert updates["paths-plot"]["figure"]["data"][1:] == whole["paths-plot"]["figure"]["data"][1:]


def test_an_error_that_falls_and_then_blows_up_is_not_said_to_fall(site):
    updates = reply_to(site, "f=1&k1=exp(-(t-s))&T=1000&m=1024")["updates"]
    assert "each error falls" not in updates["verdict"]["text"]
