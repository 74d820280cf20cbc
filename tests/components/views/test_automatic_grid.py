"""m=auto, and the one box beside the plots."""

from urllib.parse import urlencode

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import app
from components.figures.base import thinned
from components.link.query import split
from solver import EXAMPLES, System, solve
from solver.equations.system import model_of
from solver.stepping.methods import usable_methods
from tests.components.replies import figures_in, reply_to, trace_named, unpacked
from tests.solver.accuracy.defaults.ordinary import ROBERTSON
from tests.solver.accuracy.test_estimate import LORENZ

WELL = "dx = (x - x^3) dt + 0.5 dW; x(0) = 1; T = 100"
NEURON = "v' = v - v^3/3 - w + 0.5; w' = 0.08(v + 0.7 - 0.8w); v(0) = -1; w(0) = 1; T = 200"

SHIFTING = ("hawkes", "neuron")  # whose events each shift the next


def typed(site, text, **link):
    return reply_to(site, urlencode({"text": text, **link}))


@pytest.mark.parametrize("view", ["lab", "more"])
@pytest.mark.parametrize("key", EXAMPLES)
def test_a_built_in_equation_opens_with_one_calm_note_at_most(site, key, view):
    methods = ",".join(usable_methods(model_of(EXAMPLES[key]), ["walsh", "walsh-ito"]))
    box = reply_to(site, f"eq={key}&m=auto&methods={methods}&view={view}")["updates"]["trouble"]
    assert box["calm"]
    assert len(box["lines"]) == (key.startswith("rough") or key in SHIFTING)


@pytest.mark.parametrize("key", EXAMPLES)
def test_a_link_without_m_keeps_64_and_needs_no_amber(site, key):
    reply = reply_to(site, f"eq={key}")
    cells = "512" if key in SHIFTING else "64"
    assert (reply["values"]["m"], reply["updates"]["trouble"]["calm"]) == (cells, True)


def test_the_chosen_grid_shows_a_spiking_neuron_rightly(site):
    reply = typed(site, NEURON, m="auto")
    assert "m=auto" in reply["query"]
    assert reply["updates"]["trouble"]["lines"] == []
    trace = trace_named(reply, "paths-plot", "Walsh–Itô")
    t = np.minimum(unpacked(trace["x"]) + 100 / int(reply["values"]["m"]), 200)

    def rates(_, u):
        return u[0] - u[0] ** 3 / 3 - u[1] + 0.5, 0.08 * (u[0] + 0.7 - 0.8 * u[1])

    true = solve_ivp(rates, (0, 200), [-1, 1], t_eval=t, rtol=1e-9, atol=1e-9).y[0]
    assert np.sqrt(np.mean((unpacked(trace["y"]) - true) ** 2)) < 0.04 * true.std()


def test_chaos_gets_one_calm_note(site):
    box = typed(site, LORENZ, m="auto")["updates"]["trouble"]
    assert (len(box["lines"]), box["calm"], box["cure"]) == (1, True, 0)


@pytest.mark.parametrize("text", [WELL, NEURON])
def test_three_methods_with_one_cause_get_one_message_and_its_cure(site, text):
    box = typed(site, text, m=64, methods="walsh,walsh-ito,euler")["updates"]["trouble"]
    assert (len(box["lines"]), box["calm"]) == (1, False)
    assert typed(site, text, m=box["cure"])["updates"]["trouble"]["calm"]


def test_a_drag_keeps_the_grid_that_is_shown(site):
    link = urlencode({"text": WELL, "m": "auto"})
    assert reply_to(site, link, pace="draft", m=256)["values"]["m"] == "256"


def test_long_memory_stops_at_1024_with_a_notice(site):
    reply = reply_to(site, "eq=fractional&m=4096")
    assert (reply["values"]["m"], reply["values"]["mostCells"]) == ("1024", "1024")
    assert "too much time or memory" in reply["linkNotices"][0]


def test_a_fine_path_is_thinned_and_keeps_its_peaks(site):
    reply = reply_to(site, "eq=ou&m=8192&paths=1&methods=walsh-ito")
    drawn = unpacked(trace_named(reply, "paths-plot", "Walsh–Itô")["y"])
    x = solve(EXAMPLES["ou"], 8192, paths=1).x[0]
    assert len(drawn) < 2100
    assert (drawn.min(), drawn.max()) == pytest.approx((x.min(), x.max()))
    spiky = np.zeros(10_000)
    spiky[[17, 5003]] = 1, -1
    assert {0, 17, 5003, 9999} <= set(thinned(spiky))


def test_the_command_takes_a_tolerance(capsys):
    text = "x' = -x^3; x(0) = 30"
    app.main(["solve", "--text", text, "--rtol", "0.01", "--paths", "1", "--method", "walsh-ito"])
    out, errors = capsys.readouterr()
    assert f"# m: {solve(System(text), rtol=0.01, paths=1).m}\n" in out
    assert float(out.split(",")[-1]) == pytest.approx(0.707, abs=0.001)
    assert errors == ""
    app.main(["solve", "--eq", "gbm", "--rtol", "1e-5", "--m", "64", "--paths", "1"])
    assert "meets rtol" in capsys.readouterr().err


def test_expectations_choose_a_grid_on_which_the_value_is_right(site):
    reply = typed(site, "dx = -x dt + dW; x(0) = 0; T = 50", view="expect", payoff="x(T)^2")
    value, error = map(float, reply["updates"]["answer"]["text"].split(" ± "))
    assert abs(value - 0.5) < error < 0.03
    assert reply["updates"]["trouble"]["lines"] == []


def test_an_expectation_without_noise_fits_on_its_fine_grid(site):
    reply = typed(site, "x' = -x^3; x(0) = 30", view="expect", payoff="x(T)")
    assert float(reply["updates"]["answer"]["text"].split()[0]) == pytest.approx(0.7069, abs=0.001)


def test_a_link_without_m_chooses_its_grid_and_stays_without(site):
    reply = typed(site, NEURON)
    assert int(reply["values"]["m"]) > 64
    assert reply["updates"]["trouble"]["lines"] == []
    assert {"m", "methods"}.isdisjoint(split(reply["query"]))


def lowest_value(reply, plot):
    traces = figures_in(reply)[plot]["data"]
    return min(np.nanmin(unpacked(trace["y"])) for trace in traces if len(trace["y"]))


@pytest.mark.parametrize(
    "link",
    [
        "eq=rough-heston-price&show=V",
        "eq=rough-heston-price&show=V&m=256",
        "eq=rough-heston&m=auto",
        "eq=cir&p.sigma=0.8",
        "eq=heston&p.nu=1&show=V&seed=3",
    ],
)
def test_no_variance_is_drawn_below_zero(site, link):
    reply = reply_to(site, f"{link}&fan=1")
    assert reply["values"]["methods"] == "inverse-gaussian"
    assert lowest_value(reply, "paths-plot") >= 0
    assert not reply["updates"]["method-inverse-gaussian"]["hidden"]


def test_a_named_method_is_shown_as_it_is_beside_the_offer_of_the_chosen_one(site):
    reply = reply_to(site, "eq=rough-heston-price&show=V&methods=walsh-ito&fan=1")
    assert lowest_value(reply, "paths-plot") < 0
    assert "methods=walsh-ito" in reply["query"]
    assert not reply["updates"]["method-inverse-gaussian"]["hidden"]


@pytest.mark.parametrize("view", ["lab", "more", "statistics", "expect"])
def test_a_stiff_equation_takes_the_scheme_that_damps_in_every_view(site, view):
    reply = typed(site, ROBERTSON, view=view)
    assert "bdf2" in (reply["values"]["methods"], reply["values"]["chosen"])
    assert int(reply["values"]["m"]) <= 1024
    assert reply["updates"]["trouble"]["calm"]


def test_the_commands_choose_too(capsys):
    app.main(["solve", "--text", ROBERTSON, "--paths", "1"])
    out, errors = capsys.readouterr()
    assert "# methods: bdf2" in out
    assert float(out.splitlines()[-1].split(",")[3]) == pytest.approx(0.7158, rel=0.01)
    app.main(["expect", "--text", "x' = -x^3; x(0) = 30", "--payoff", "x(T)"])
    out, more = capsys.readouterr()
    assert float(out.splitlines()[-1].split(",")[1]) == pytest.approx(0.7069, rel=0.01)
    assert errors + more == ""
