"""The Expectations view: what it opens on, its letters, its discount and its method."""

from urllib.parse import urlencode

import pytest

from components.link.query import read_link, split
from solver import EXAMPLES, System, expect
from solver.equations.catalogue import BUILT_IN
from solver.solving.display.formatting import with_margin
from tests.components.replies import figures_in, reply_to
from tests.solver.warned import warned

PRICES = {"stock", "gbm", "heston", "rough-bergomi", "rough-heston-price", "merton"}


def opened(site, query):
    return reply_to(site, f"view=expect&samples=1024&m=16&{query}")


@pytest.mark.parametrize("key", EXAMPLES)
def test_only_a_price_opens_on_a_call_and_a_smile(site, key):
    reply = opened(site, f"eq={key}")
    if key != "outbreak":  # which names its own
        assert reply["values"]["payoff"] == ("call" if key in PRICES else "moment")
    assert ("smile-plot" in figures_in(reply)) == (key in PRICES)
    assert reply["updates"]["smile-plot-card"]["hidden"] == (key not in PRICES)
    assert float(reply["updates"]["answer"]["text"].split()[0]) > 0
    assert not any("nan" in props.get("summary", "") for props in reply["updates"].values())


@pytest.mark.parametrize(
    ("query", "payoff", "is_drawn"),
    [
        ("text=dV = -V dt, dS = 2 sqrt(S) dW, V(0) = 1, S(0) = 90", "max(S(T) - K, 0)", True),
        ("eq=cir&payoff=put", "max(K - r(T), 0)", True),
        ("eq=kubo&payoff=call", "max(x(T) - K, 0)", False),
        ("eq=kubo&focus=smile-plot", "x(T)^2", False),
    ],
)
def test_a_smile_that_is_asked_for_is_drawn_or_explained(site, query, payoff, is_drawn):
    reply = opened(site, query)
    assert reply["updates"]["payoff"]["typed"] == payoff
    assert bool(figures_in(reply)["smile-plot"]["data"]) == is_drawn


def test_a_value_without_noise_is_a_level_line(site):
    reply = opened(site, "eq=fractional")
    low, high = figures_in(reply)["settling-plot"]["layout"]["yaxis"]["range"]
    assert low < 0.18 < 0.19 < high
    assert reply["updates"]["answer-note"]["lines"][0].startswith("Sampling: 0,")


def headline(equation, payoff, method=None):
    equation = EXAMPLES.get(equation) or System(equation)
    e, _ = warned(expect, equation, payoff, 16, paths=1024, sampler="sobol", method=method)
    return with_margin(e.value, e.error)


def sliders(reply):
    """Those of the payoff's letters."""
    held = read_link(split(reply["query"]), BUILT_IN).choice.values
    return {
        own["name"]: own["value"]
        for own in reply["editor"]["parameters"]
        if own["name"] not in held
    }


GROWTH = "dx = K x dt + x dW; x(0) = 2; K = 0.1"


@pytest.mark.parametrize(
    ("equation", "link", "letters", "payoff"),
    [
        ("heston", {}, {"K": 100}, "max(S(T) - 100, 0)"),
        ("heston", {"p.K": 110}, {"K": 110}, "max(S(T) - 110, 0)"),
        ("stock", {"payoff": "put", "p.K": 0.2}, {"K": 0.2}, "max(0.2 - x(T), 0)"),
        ("gbm", {"payoff": "barrier"}, {"U": 1.3, "K": 1}, "(sup(x) < 1.3) max(x(T) - 1, 0)"),
        ("ou", {"payoff": "probability", "p.K": -1}, {"K": -1}, "X(T) > -1"),
        ("ou", {"payoff": "hit(X < b) + X(tau)"}, {"b": 1.4, "tau": 0.5}, "hit(X < 1.4) + X(0.5)"),
        ("gbm", {"payoff": "(x(T) - c)^2", "p.c": -2}, {"c": -2}, "(x(T) + 2)^2"),
        ("heston", {"payoff": "S(T)/S(0) > K"}, {"K": 1}, "S(T) > 100"),
        ("gbm", {"payoff": "lam x(T)", "p.lam": 3}, {"lam": 3}, "3 x(T)"),
        (GROWTH, {"payoff": "call"}, {"K0": 2}, "max(x(T) - 2, 0)"),
    ],
)
def test_a_letter_of_the_payoff_has_a_slider_and_a_place_in_the_link(
    site, equation, link, letters, payoff
):
    reply = opened(site, urlencode({"eq" if equation in EXAMPLES else "text": equation, **link}))
    assert (sliders(reply), reply["linkNotices"]) == (letters, [])
    assert reply["updates"]["answer"]["text"] == headline(equation, payoff)
    assert all(f"{key}={value}" in reply["query"] for key, value in link.items() if "p." in key)


def test_a_letter_outlasts_another_view_and_a_mistake_but_not_its_payoff(site):
    for query in ("view=lab", "view=expect&payoff=max(S(T) - K"):
        reply = reply_to(site, f"eq=heston&p.K=90&m=8&{query}")
        assert ("p.K=90" in reply["query"], reply["linkNotices"]) == (True, [])
    query = "view=expect&eq=heston&m=8&samples=1024&p.K=90&payoff="
    reply = reply_to(site, f"{query}moment", good=f"{query}call")
    assert ("p.K" in reply["query"], reply["linkNotices"]) == (False, [])
    assert "p.K does not apply" in reply_to(site, f"{query}moment")["linkNotices"][0]
    assert "at most 4 letters" in str(
        opened(site, "payoff=a b c d f S(T)")["updates"]["payoff-message"]
    )


@pytest.mark.parametrize(
    ("key", "link", "said", "is_offered", "payoff"),
    [
        ("heston", {}, "not discounted", True, "max(S(T) - 100, 0)"),
        ("heston", {"discount": 1}, "discounted at", True, "exp(-r T) max(S(T) - 100, 0)"),
        ("heston", {"discount": 1, "payoff": "S(T)/e^(r T)"}, "discounted by", False, None),
        ("heston", {"payoff": "exp(-S(T)/100)"}, "not discounted", True, None),
        ("heston", {"payoff": "max(exp(-r T) S(T) - 99, 0)"}, "discounted by", False, None),
        ("heston", {"payoff": "exp(-int(V(s) ds)) S(T)"}, "not discounted", True, None),
        ("cir", {"discount": 1, "payoff": "1"}, "discounted at", True, "exp(-int(r(s) ds))"),
        ("cir", {"payoff": "exp(-int(r(s) ds))"}, "discounted by", False, None),
        ("gbm", {"discount": 1, "payoff": "x(T)"}, "not discounted", False, None),
    ],
)
def test_the_headline_says_whether_it_is_discounted(site, key, link, said, is_offered, payoff):
    updates = opened(site, urlencode({"eq": key, **link}))["updates"]
    assert updates["discounting"]["text"].startswith(said)
    assert updates["discount"]["hidden"] != is_offered
    assert updates["answer"]["text"] == headline(key, payoff or link["payoff"])


@pytest.mark.parametrize(
    ("query", "method"),
    [
        ("", "inverse-gaussian"),
        ("methods=walsh-ito,euler", "inverse-gaussian"),
        ("methods=walsh-ito", "walsh-ito"),
        ("methods=euler", "euler"),
        ("methods=walsh-ito&method=auto", "inverse-gaussian"),
        ("method=log-price", "log-price"),
    ],
)
def test_a_method_that_the_link_names_is_used(site, query, method):
    updates = opened(site, f"eq=heston&{query}")["updates"]
    assert updates["answer"]["text"] == headline("heston", "max(S(T) - 100, 0)", method)


def test_a_method_that_does_not_apply_gives_way_and_says_so(site):
    updates = opened(site, "eq=ou&method=log-price")["updates"]
    assert updates["answer"]["text"] == headline("ou", "X(T)^2")
    assert "needs a price" in updates["trouble"]["lines"][0]


@pytest.mark.parametrize(
    ("query", "is_at_work"),
    [("payoff=call", True), ("payoff=call&method=euler", False), ("payoff=x(T)", False)],
)
def test_a_control_variate_is_shown_where_it_is_at_work(site, query, is_at_work):
    reply = opened(site, f"eq=gbm&{query}")
    names = {trace["name"] for trace in figures_in(reply)["samplers-plot"]["data"]}
    assert {"Plain", "Sobol'", "Multilevel"} <= names
    assert ({"Plain with control", "Sobol' with control"} <= names) == is_at_work
    assert ("with control" in reply["updates"]["samplers-plot"]["summary"]) == is_at_work
    assert ("mean of x(T) serves" in reply["updates"]["answer-note"]["lines"][0]) == is_at_work
