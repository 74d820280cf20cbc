"""What the page says of a picture is true of it."""

from urllib.parse import urlencode

import pytest

from tests.components.replies import figures_in, reply_to

EPIDEMIC = "S' = -b S I/1000; I' = b S I/1000 - I; S(0) = 999; I(0) = 1; T = 10"


def test_a_ghost_stays_on_the_axis_that_it_shares_with_the_others(site):
    link = {"text": EPIDEMIC, "m": 64, "together": 1}
    pinned = urlencode({**link, "p.b": 0.5, "pin": urlencode({**link, "p.b": 4})})
    assert "yaxis2" in figures_in(reply_to(site, urlencode(link)))["paths-plot"]["layout"]
    assert "yaxis2" not in figures_in(reply_to(site, pinned))["paths-plot"]["layout"]


def test_a_pin_tells_a_parameter_from_the_number_of_paths(site):
    reply = reply_to(site, "eq=mackey-glass&m=64&pin=" + "eq%3Dmackey-glass%26m%3D64%26p.n%3D7")
    assert "pinned: n = 7" in [trace["name"] for trace in figures_in(reply)["paths-plot"]["data"]]


def test_a_pivot_keeps_its_sign(site):
    summary = reply_to(site, "lesson=matrix&step=4&seed=2")["updates"]["system-plot"]["summary"]
    assert "-0.772" in summary.replace("−", "-")


@pytest.mark.parametrize("seed", range(3))
def test_paths_with_half_the_variance_do_not_fit_the_stationary_law(site, seed):
    link = {
        "text": "dx = -x dt + dW; x(0) = 0; T = 50",
        "view": "statistics",
        "m": 64,
        "seed": seed,
    }
    for at, verdict in ((0, "differ from"), (100, "fit")):
        reply = reply_to(site, urlencode({**link, "at": at, "paths": 300}))
        assert f"paths {verdict} the" in reply["updates"]["density-plot"]["summary"].replace(
            "\xa0", " "
        )


def test_the_method_view_calls_a_logarithm_by_its_name(site):
    text = "d ln r = (1 - r) dt + 0.3 dW; r(0) = 1"
    updates = reply_to(site, urlencode({"text": text, "view": "method"}))["updates"]
    assert [label for _, label in updates["integral"]["options"]] == [
        "ln(r): ∫ 1 - r ds",
        "ln(r): ∫ 0.3 dW",
    ]
    assert updates["term-tex"]["formulas"][0].startswith(r"\ln(r(t)) = ")


def test_a_barrier_below_the_start_is_worth_exactly_nothing(site):
    reply = reply_to(site, "eq=gbm&view=expect&samples=1024&payoff=barrier&p.U=0.9")
    assert "∞" not in reply["updates"]["answer"]["text"]
    assert reply["updates"]["trouble"]["lines"] == []
