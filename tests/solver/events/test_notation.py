"""Reactions, resets and moving times, in any spelling and in any disorder."""

from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from solver import EquationError, System, solve

SPECIES = ["A", "B", "E", "mRNA", "P2", "X_1", "X10"]
SIDES = st.dictionaries(st.sampled_from(SPECIES), st.integers(1, 3), max_size=2)
REACTIONS = st.lists(st.tuples(SIDES, SIDES).filter(lambda r: r[0] != r[1]), min_size=1, max_size=3)


def network(reactions, arrow="->", nothing="0", times=" ", end="\n"):
    def side(counts):
        return " + ".join(f"{n}{times}{key}" for key, n in counts.items()) or nothing

    def rate(counts):
        return "*".join(["2", *(f"({key} >= {n})" for key, n in counts.items())])

    lines = [f"{side(left)} {arrow} {side(right)} at {rate(left)}" for left, right in reactions]
    species = sorted({key for reaction in reactions for counts in reaction for key in counts})
    return end.join([*lines, *(f"{key}(0) = 4" for key in species)])


@given(
    REACTIONS,
    st.sampled_from(["->", "→", r"\to", r"\rightarrow"]),
    st.sampled_from(["0", "∅"]),
    st.sampled_from(["", " ", "*"]),
    st.sampled_from(["\n", "; ", ", ", "\r\n\r\n"]),
)
def test_a_network_reads_alike_in_every_spelling(reactions, arrow, nothing, times, end):
    plain = System(network(reactions))
    assert str(System(network(reactions, arrow, nothing, times, end))) == str(plain)
    assert System(str(plain)) == plain


PIECES = [
    *("X", "2Y", "->", "<->", "at", "+", "0", ";", "X(0) = 3", "reset", "to", "1", "-", "t", "("),
    *(
        ")",
        "dX =",
        "X' =",
        "int(X ds,",
        ",",
        "X(t -",
        "N = poisson(",
        "dN",
        "dX_resets",
        "∫_{t-1}^t",
    ),
]


@given(st.lists(st.sampled_from(PIECES), max_size=14))
def test_any_jumble_is_read_or_gets_a_message(pieces):
    with suppress(EquationError):
        system = System(" ".join(pieces))
        assert System(str(system)) == system


@pytest.mark.parametrize(
    ("text", "spelled_out"),
    [
        (
            r"x' = -\int_{-1}^0 e^θ x(t + θ) dθ; x(0) = 1",
            "x' = -int(e^(s-t) x ds, t - 1, t); x(0) = 1",
        ),
        (
            r"L(t) = 1 + \int_0^{t^-} e^{u-t} N(du); N = poisson(L)",
            "L(t) = 1 + int(e^(s-t) dN); N = poisson(L)",
        ),
        ("dV = dW; V(0) = 0; reset V to 0 when V = 0.3", "dV = dW; V(0) = 0; reset V to 0 at 0.3"),
        (r"x' = -x{\left(\frac{t}{2} - 1\right)}; x(0) = 1", "x' = -x(t - t/2 - 1); x(0) = 1"),
        (
            "dX = Z dN; N = poisson(3); Z~exponential(2); X(0) = 0",
            "dX = dN; N = poisson(3, exponential(2)); X(0) = 0",
        ),
        ("0 -> 2X at 3; X(0) = 0", "0 -> X + X at 3; X(0) = 0"),
        ("dX = dN_tilde; N = poisson(t); X(0) = 0", "dX = dN - t dt; N = poisson(t); X(0) = 0"),
        (r"x' = -\int_0^1 x(t - s) ds; x(0) = 1", "x' = -int(x ds, t - 1, t); x(0) = 1"),
    ],
)
def test_a_short_form_has_the_paths_of_its_meaning(text, spelled_out):
    first, second = (solve(System(own), 16, paths=20, check=False) for own in (text, spelled_out))
    assert_array_equal(first.x.round(12), second.x.round(12))
