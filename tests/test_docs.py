"""The examples in the docs work as they are printed, and their links lead somewhere."""

import re
import runpy
from math import cos, erfc, exp, log, sin, sqrt
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

import numpy as np
import pytest
from markdown_it import MarkdownIt
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.special import erfcx, ndtr
from scipy.stats import poisson

from components.course.lesson_files import parse_lesson
from components.link.query import read_link, split
from components.link.settings import READERS
from solver import System, expect, solve
from solver.diagnostics import Code
from solver.equations.catalogue import BUILT_IN, load_catalogue
from solver.language.expression.functions import DISTRIBUTIONS, FUNCTIONS
from tests.harness import ROOT
from tests.solver.expectations.fourier import Heston

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def code_blocks(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def example(page, language):
    return code_blocks(text_of(page), language)[0]


def run(code, folder):
    (folder / "example.py").write_text(code, encoding="utf-8")
    return runpy.run_path(folder / "example.py")


def statements_of(system):
    """Sorted, as the page lists the parameters in an order of its own."""
    return sorted(str(system).splitlines())


def test_the_python_examples(tmp_path):
    for page in ("README.md", "docs/python.md"):
        assert run(example(page, "python"), tmp_path)["solution"].x.shape == (200, 64)
    call = run(example("docs/expectations.md", "python"), tmp_path)["e"]
    assert abs(call.value - 10.4506) < 0.02


def test_the_tutorial_prints_what_its_comments_say(tmp_path, capsys):
    tutorial = text_of("docs/tutorial.md")
    code = "".join(code_blocks(tutorial, "python"))
    names = run(code, tmp_path)
    assert capsys.readouterr().out.splitlines() == re.findall(r"  # (.*)", code)
    typed = System(example("docs/tutorial.md", "text"))
    assert statements_of(names["model"]) == statements_of(typed)
    exact = ndtr((1 + 2 * exp(-8) - 1.25) / (0.25 * sqrt(1 - exp(-16))))
    assert f"the exact probability is {exact:.3f}." in tutorial
    assert abs(names["chance"].value - exact) < names["chance"].error


def mertons_call(r=0.05, sigma=0.2, rate=1, size=-0.2):
    """Average Black and Scholes's price over the number of jumps."""
    jumps = np.arange(30)
    forward = 100 * exp(r - rate * size) * (1 + size) ** jumps
    d = np.log(forward / 100) / sigma + sigma / 2
    return exp(-r) * poisson.pmf(jumps, rate) @ (forward * ndtr(d) - 100 * ndtr(d - sigma))


def chance_of_default(mu=0.05, sigma=0.25, horizon=2):
    level, drift, spread = log(0.7), mu - sigma**2 / 2, sigma * sqrt(horizon)
    mirrored = exp(2 * drift * level / sigma**2) * ndtr((level + drift * horizon) / spread)
    return ndtr((level - drift * horizon) / spread) + mirrored


def mean_square_with_memory(theta=0.25, horizon=10):
    """The state is x, x' and F less the friction. In equilibrium each has the variance theta."""
    from_x, from_speed, _ = expm(horizon * np.array([[0, 1, 0], [-1, 0, 1], [0, -1, -1]]))[0]
    return (2 * from_x) ** 2 + theta * (1 - from_x**2 - from_speed**2)


def bassets_speed(horizon=4):
    """Invert 1/(s (√s + 2)(√s + ½)) by partial fractions."""
    slow, fast = ((1 - erfcx(root * sqrt(horizon))) / root for root in (0.5, 2))
    return (slow - fast) / 1.5


def hutchinsons_population(r=1.8, delays=20):
    """Solve one delay after another, each with the one before as its past."""

    def past(_):
        return np.array([0.5])

    def rate(t, population, earlier):
        return r * population * (1 - earlier(t))

    for _ in range(delays):
        past = solve_ivp(rate, (0, 1), past(1), args=(past,), dense_output=True, rtol=1e-8).sol
    return past(1)[0]


# Each model's number, found without the solver.
KNOWN = {
    "A stock that crashes": mertons_call,
    "Rough volatility": lambda: Heston(0.02, 0.02, 0.3, 0.3, -0.7, alpha=0.6).call(1),
    "A firm's default": chance_of_default,
    "Friction with memory": mean_square_with_memory,
    "A sphere that sinks": bassets_speed,
    "Sedimentation": lambda: 0.5,
    "A population that overshoots": hutchinsons_population,
    "A gene that fires in bursts": lambda: 20 * (1 - exp(-5)),
    "Genetic drift": lambda: exp(-0.5) / 2,
    "Creep of a polymer": lambda: 1 - exp(4) * erfc(2),
    "A controller that acts late": lambda: 0.25 * (1 + sin(1)) / (2 * cos(1)),
    "Thermal noise in a circuit": lambda: 0.25,
}


class WorkedModel(NamedTuple):
    title: str
    text: str
    query: str
    payoff: str
    number: str


def worked_models():
    for section in text_of("docs/models.md").split("\n### ")[1:]:
        [text] = code_blocks(section, "text")
        [query] = re.findall(r"\(http://127\.0\.0\.1:8050/\?(\S+)\)", section)
        [(payoff, number)] = re.findall(r"`([^`\n]+)`[^`\n]*\*\*([\d.]+)\*\*", section)
        yield WorkedModel(section.splitlines()[0], text, query, payoff, number)


each_model = pytest.mark.parametrize("model", list(worked_models()), ids=lambda model: model.title)


def test_every_known_number_has_its_model():
    assert [model.title for model in worked_models()] == list(KNOWN)


@each_model
def test_a_models_link_states_its_text_and_its_payoff(model):
    reading = read_link(split(model.query), BUILT_IN)
    assert reading.problems == []
    assert statements_of(reading.settings.entry.equation) == statements_of(System(model.text))
    assert reading.settings.payoff == model.payoff


@each_model
@pytest.mark.filterwarnings("error")
def test_a_model_runs_without_a_warning_and_its_number_holds(model):
    known, decimals = KNOWN[model.title](), len(model.number.partition(".")[2])
    assert f"{known:.{decimals}f}" == model.number
    system = System(model.text)
    assert np.isfinite(solve(system).x).all()
    mean = expect(system, model.payoff)
    # Without noise the error is the bias itself, so a miss of just that size needs some room.
    assert abs(mean.value - known) < 1.5 * mean.error < 0.1 * known


def links_in(page):
    for block in MarkdownIt().enable("table").parse(text_of(page)):
        for token in block.children or ():
            if address := token.attrs.get("href") or token.attrs.get("src"):
                yield urlsplit(address)


def anchors_in(page):
    """Name the headings as GitHub does."""
    prose = re.sub(r"```.*?```", "", text_of(page), flags=re.DOTALL)
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_relative_links_and_anchors_resolve(page):
    for link in links_in(page):
        if link.scheme:
            continue
        target = page.parent / unquote(link.path) if link.path else page
        assert target.exists(), link.geturl()
        if link.fragment:
            assert unquote(link.fragment) in anchors_in(target), link.geturl()


def test_statements_from_the_table_of_the_language_are_solved():
    for text in (
        "V = 0.02 + K∗(-V dt + 0.3 dW)\nK(u) = u^(-0.4)",
        "x' = -int(4 x(s) ds)\nx(0) = 1",
        "x(t) = 1 + int(e^(-(t-s)) x(s) ds) + int(s x(s) dB(s))",
    ):
        assert f"`{text.splitlines()[0]}`" in text_of("docs/equations.md")
        assert np.isfinite(solve(System(text)).x).all()


def test_the_course_file_and_the_lesson(tmp_path):
    (tmp_path / "course.toml").write_text(example("docs/equations.md", "toml"), encoding="utf-8")
    assert list(load_catalogue(tmp_path / "course.toml")) == ["vasicek"]
    assert parse_lesson(example("docs/teaching.md", "markdown"), BUILT_IN).steps[-1].answer


def test_every_link_parameter_diagnostic_equation_and_function_is_listed():
    assert [name for name in READERS if f"`{name}`" not in text_of("docs/links.md")] == []
    assert [code for code in Code if f"`{code}`" not in text_of("docs/method.md")] == []
    listed = set(re.findall(r"[\w-]+", text_of("docs/equations.md")))
    assert {*BUILT_IN, *FUNCTIONS, *DISTRIBUTIONS} <= listed
