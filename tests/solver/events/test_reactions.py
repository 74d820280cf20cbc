"""Networks of reactions, against their master equations and SBML's stochastic test suite."""

import re
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

from solver import EquationError, System, error_table, expect, solve
from solver.equations.system import model_of
from solver.stepping import GENERAL_METHODS, at_nodes, fastest_backend
from tests.solver.stepping.schemes.samples import assert_mean
from tests.solver.warned import warned

EPIDEMIC = "S + I -> 2I at 0.3 S I/1000; I -> R at 0.1 I; S(0) = 999; I(0) = 1; T = 160"


def generator(moves, states):
    """Of a count from 0 to states - 1. Each move gives the next counts, and their rates."""
    x, matrix = np.arange(states), sparse.csc_array((states, states))
    for move in moves:
        after, rate = np.broadcast_arrays(*move(x))
        rate = np.where((after >= 0) & (after < states), rate, 0.0)
        flow = sparse.csc_array((rate, (np.clip(after, 0, states - 1), x)), shape=matrix.shape)
        matrix += flow - sparse.diags_array(rate)
    return matrix


def moments(moves, start, states):
    """The mean and the variance at t = 1, …, 50."""
    x = np.arange(states)
    laws = expm_multiply(generator(moves, states), 1.0 * (x == start), 0, 50, 51)[1:]
    return laws @ x, laws @ x**2 - (laws @ x) ** 2


def birth_and_death(start, extra=""):
    text = f"X -> 2X at 0.1 X; X -> 0 at 0.11 X; X(0) = {start}{extra}"
    return text, [lambda x: (x + 1, 0.1 * x), lambda x: (x - 1, 0.11 * x)], start, 400


def immigration(rate, death, batch=1):
    text = f"0 -> {batch}X at {rate}; X -> 0 at {death} X; X(0) = 0"
    return text, [lambda x: (x + batch, rate), lambda x: (x - 1, death * x)], 0, 200 + 5 * batch


def dimers(total, on, off, text=None, limit=np.inf):
    def binding(x):
        return np.where(x + 1 < limit, x + 1, 0), on * (total - 2 * x) * (total - 2 * x - 1) / 2

    text = text or f"X -> 2P at {off} X; 2P -> X at {on} P (P - 1)/2; P(0) = {total}; X(0) = 0"
    return text, [binding, lambda x: (x - 1, off * x)], 0, total // 2 + 1


# By their numbers in the suite of Evans, Gillespie and Wilkinson (Bioinformatics 24, 2008).
SBML_CASES = {
    1: birth_and_death(100),
    4: birth_and_death(10),
    19: birth_and_death(100, "; y(t) = 2X"),
    20: immigration(1, 0.1),
    21: immigration(10, 0.1),
    22: immigration(5, 0.1),
    30: dimers(100, 0.001, 0.01),
    31: dimers(1000, 0.0002, 0.004),
    33: dimers(
        100,
        0.001,
        0.01,
        "X -> 0 at 0.01 X; 0 -> X at 0.001 P (P - 1)/2; P(t) = 100 - 2X; X(0) = 0; "
        "reset X to 0 at 31",
        limit=31,
    ),
    34: dimers(
        100, 0.001, 0.01, "0 -> X at 0.0005 (100 - 2X) (99 - 2X); X -> 0 at 0.01 X; X(0) = 0"
    ),
    37: immigration(1, 0.2, batch=5),
    38: immigration(1, 0.4, batch=10),
    39: immigration(1, 4, batch=100),
}


@pytest.mark.parametrize(
    ("case", "mean", "deviation"),
    [(1, 60.65307, 22.38677), (20, 9.93262, 3.15161), (30, (100 - 28.54230) / 2, 4.78933 / 2)],
)
def test_the_master_equation_gives_the_suites_own_numbers(case, mean, deviation):
    means, variances = moments(*SBML_CASES[case][1:])
    assert_allclose([means[-1], variances[-1] ** 0.5], [mean, deviation], rtol=2e-6)


@pytest.mark.parametrize("case", SBML_CASES)
def test_a_case_of_the_suite_meets_its_criteria(case):
    text, *chain = SBML_CASES[case]
    model, paths = model_of(System(text, T=64)), 10_000
    mean, variance = moments(*chain)

    def passes(seed):
        noise = model.noises.seeded(seed, range(paths), 128, 64.0)
        x = at_nodes(model, 64, noise, fastest_backend())[model.unknowns.index("X"), 1:51]
        z = (x.mean(axis=1) - mean) * np.sqrt(paths / variance)
        y = (np.mean((x - mean[:, None]) ** 2, axis=1) / variance - 1) * np.sqrt(paths / 2)
        return (abs(z) < 3).all() and (abs(y) < 5).all()

    # A right simulator strays at one of the 50 times now and then, but not on every run.
    assert any(map(passes, range(3)))


def test_a_network_has_the_same_whole_counts_on_every_grid_and_by_every_method():
    system = System(EPIDEMIC)
    first = solve(system, paths=50)
    assert (first.error, first.diagnostics) == (0, ())
    assert_array_equal(first.x, np.round(first.x))
    assert_array_equal(first["S"].x + first["I"].x + first["R"].x, 1000)
    for m, method in zip((1, 2, 16, 128, 512, 4096), GENERAL_METHODS, strict=True):
        assert_array_equal(solve(system, m, paths=50, method=method).end, first.end)
    assert error_table(system, paths=20).against == "exact"


def test_the_order_of_the_lines_changes_no_path():
    turned = "I(0) = 1; I -> R at 0.1 I; I + S -> 2I at 0.3 S I/1000; S(0) = 999; T = 160"
    assert_array_equal(solve(System(turned))["R"].x, solve(System(EPIDEMIC))["R"].x)


def test_sixteen_species_and_thirty_two_reactions_on_a_ring():
    steps = [
        f"X{k} -> X{j % 16 + 1} at {rate} X{k}"
        for k in range(1, 17)
        for j, rate in ((k, 2), (k - 2, 1))
    ]
    starts = [f"X{k}(0) = {50 * (k == 1)}" for k in range(1, 17)]
    found = solve(System("\n".join([*steps, *starts])), paths=2000)
    ring = generator([lambda x: ((x + 1) % 16, 2), lambda x: ((x - 1) % 16, 1)], 16)
    shares = expm_multiply(ring, np.eye(16)[0])
    for k in (0, 1, 2, 3, 15):
        assert_mean(found[f"X{k + 1}"].end, 50 * shares[k])


def test_reactions_beside_a_differential_equation():
    gene = "0 -> M at 10; M -> 0 at M; P' = 2M - P; M(0) = P(0) = 0; T = 3"
    assert_mean(solve(System(gene), paths=4000)["P"].end, 20 * (1 - 4 * np.exp(-3)), bias=0.02)


def chance_of_reaching(level):
    """By t = 10, for a count that is fed at the rate 100, and decays at that rate each."""
    moves = [lambda x: (x + 1, 100), lambda x: (x - 1, 100 * x * (x < level))]
    return expm_multiply(10 * generator(moves, level + 1), np.eye(level + 1)[0])[-1]


@pytest.mark.parametrize(
    ("text", "payoff", "true"),
    [
        (EPIDEMIC, "R(T) < 50", 1 / 3),
        ("X -> 0 at X; X(0) = 5; T = 40", "hit(X < 1)", 137 / 60),
        ("X -> 0 at X; X(0) = 5; T = 40", "X(0.3) + int(X ds)", 5 * np.exp(-0.3) + 5),
        ("X -> 2X at X; X -> 0 at X; X(0) = 3; T = 200", "(sup(X) >= 4) + 2 (inf(X) > 3)", 0.75),
        # It is at that level for a thousandth of a cell.
        ("0 -> X at 100; X -> 0 at 100 X; X(0) = 0; T = 10", "sup(X) >= 7", chance_of_reaching(7)),
    ],
)
def test_a_payoff_of_counts_has_no_bias(text, payoff, true):
    mean, warnings = warned(expect, System(text), payoff, paths=4096)
    assert (mean.bias, warnings) == (0, {})
    assert abs(mean.value - true) < 2.2 * mean.error < 0.12 * true


def test_memory_does_not_grow_with_the_number_of_events():
    def peak(rate):
        system = System(f"0 -> X at {rate}; X -> 0 at X; X(0) = 0")
        solve(system, paths=50)
        tracemalloc.start()
        solve(system, paths=50)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(20_000) < 1.2 * peak(20)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("X -> 0 at 2; X(0) = 5", "stops X -> 0 without enough X"),
        ("2X -> 0 at X^2; X(0) = 5", "such as X (X - 1) or (X >= 2)"),
        ("A <-> B at A; A(0) = 5", "each direction on a line of its own"),
        ("A -> B; A(0) = 5", "is written with its whole rate"),
        ("A -> A at A; A(0) = 5", "changes nothing"),
        ("A -> B at A; A = 5", "Write A(0) for its start"),
        ("A -> B at A", "A has no start"),
        ("A -> B at -A; A(0) = 5", "negative at the start"),
        ("; ".join(["0 -> X at 1"] * 65), "at most 64 reactions"),
    ],
)
def test_a_mistake_in_a_reaction_names_its_cause(text, cause):
    with pytest.raises(EquationError, match=re.escape(cause)):
        System(text)


def test_asking_for_equality_says_how_to_compare_a_count():
    with pytest.raises(EquationError, match="I < 1"):
        expect(System(EPIDEMIC), "I(T) = 0")


def test_a_species_with_the_name_of_a_noise_stays_a_species():
    found, _ = warned(solve, System("A -> W at A; dx = dW; A(0) = 50; x(0) = 0"))
    assert (found["x"].end == 50 - found["A"].end).all()
    assert "the change of the species W" in found.diagnostics[0].message


def test_half_an_arrow_is_blamed_on_its_own_line():
    with pytest.raises(EquationError, match="line 1: the arrow is"):
        System("S + I > 2I at S I\nS(0) = 9, I(0) = 1")


@pytest.mark.parametrize("payoff", ["T(0.5)", "2T[0.5]", "sup(T) > 3"])
def test_a_payoff_does_not_take_a_species_for_the_end_time(payoff):
    with pytest.raises(EquationError, match="the unknown is called T1"):
        expect(System("T -> E at T; T(0) = 50"), payoff)


@pytest.mark.parametrize(
    ("text", "share"),
    [("T -> 0 at T; T(0) = 100", np.exp(-2)), ("A -> T at A; A(0) = 100", 1 - np.exp(-2))],
)
def test_a_species_called_t_leaves_the_end_time_to_be_set(text, share):
    system = warned(System, f"{text}; T = 2")[0]
    found, _ = warned(expect, system, "T1(T)")
    assert found.value == pytest.approx(100 * share, abs=2 * found.error)
    with pytest.raises(EquationError, match="the unknown is called T1"):
        expect(system, "T < 14")
