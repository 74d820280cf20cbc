"""What the Expectations view opens on, for equations that are about prices and others."""

import pytest

from solver import EXAMPLES
from tests.components.replies import figures_in, reply_to

PRICES = {"stock", "gbm", "heston", "rough-bergomi"}


def opened(site, query):
    return reply_to(site, f"view=expect&samples=256&m=16&{query}")


@pytest.mark.parametrize("key", EXAMPLES)
def test_only_a_price_opens_on_a_call_and_a_smile(site, key):
    reply = opened(site, f"eq={key}")
    assert reply["values"]["payoff"] == ("call" if key in PRICES else "moment")
    assert ("smile-plot" in figures_in(reply)) == (key in PRICES)
    assert reply["updates"]["smile-plot-card"]["hidden"] == (key not in PRICES)
    assert float(reply["updates"]["answer"]["text"].split()[0]) > 0
    assert not any("nan" in props.get("summary", "") for props in reply["updates"].values())


@pytest.mark.parametrize(
    ("query", "payoff", "is_drawn"),
    [
        ("text=dV = -V dt, dS = 2 sqrt(S) dW, V(0) = 1, S(0) = 90", "max(S(T) - 90, 0)", True),
        ("eq=cir&payoff=put", "max(0.02 - r(T), 0)", True),
        ("eq=kubo&payoff=call", "max(x(T) - 1, 0)", False),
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
    assert "no sampling error" in reply["updates"]["answer-note"]["text"]
