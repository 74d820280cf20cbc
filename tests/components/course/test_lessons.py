"""Every number in a lesson is bold, and is checked here against what its step shows."""

import re
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from components.course.lesson_files import load_lessons, parse_lesson
from components.link.query import split
from solver import Equation, EquationError, System, solve, walsh
from solver.equations.catalogue import BUILT_IN
from solver.equations.noise.draws import scrambled
from solver.equations.textfile import CourseFileError
from solver.stepping.methods import SCHEMES
from solver.studies.time_series.correlation import decay_time
from tests.components.replies import figures_in, reply_to, trace_named, unpacked
from tests.harness import ROOT

LESSONS = load_lessons(None, BUILT_IN)
STEPS = [(key, n) for key, lesson in LESSONS.items() for n in range(1, len(lesson.steps) + 1)]
PAPER, ITO, EULER = "Walsh (paper)", "Walsh–Itô", "Euler–Maruyama"
LATE, FP = "after T/2", "Fokker–Planck"


class Shown:
    def __init__(self, site, query):
        self.site, self.query = site, query
        self.reply = reply_to(site, query)

    def moved(self, change):
        return Shown(self.site, f"{self.query}&{change}")

    def y(self, plot, name=""):
        return unpacked(trace_named(self.reply, f"{plot}-plot", name)["y"])

    def _line(self, plot, name):
        [trace] = [t for t in figures_in(self.reply)[f"{plot}-plot"]["data"] if t["name"] == name]
        return trace

    def x(self, plot, name):
        return unpacked(self._line(plot, name)["x"])

    def line(self, plot, name):
        return unpacked(self._line(plot, name)["y"])

    def at(self, plot, name, x):
        trace = trace_named(self.reply, f"{plot}-plot", name)
        return np.interp(x, unpacked(trace["x"]), unpacked(trace["y"]))

    def matrix(self, plot):
        return unpacked(figures_in(self.reply)[plot]["data"][0]["z"])

    def order(self, method):
        return float(self.reply["updates"][f"{method}-order"]["text"])

    def gap(self):
        return np.abs(self.y("rebuilt", "first") - self.y("rebuilt", "all")).max()

    def half_width(self):
        low, high = map(float, self.reply["updates"]["euler-interval"]["text"].split(" to "))
        return (high - low) / 2

    def mean(self, name):
        return self.line("bands", name)[-1]


def negative_pivot(m, mu=0.1, sigma=2):
    return norm.sf((1 - mu / (2 * m)) / sigma, scale=np.sqrt(1 / (2 * m)))


def correlation_at(s, lag):
    lags = s.x("autocorrelation", LATE)
    assert lags[-1] > lag or abs(s.line("autocorrelation", LATE)[-1]) < 0.05
    return np.interp(lag, lags, s.line("autocorrelation", LATE))


def critical_damping(s):
    """The λ from which the roots of z² + λz + κ are real, and the plot has lost its dip."""
    rate = next(k / 10 for k in range(99) if np.isreal(np.roots([1, k / 10 + 1e-9, 4])).all())
    assert s.line("autocorrelation", LATE).min() < -0.2
    assert s.moved(f"p.lambda={rate}").line("autocorrelation", LATE).min() > -0.04
    return rate


def least_alpha():
    def exists(alpha):
        with suppress(EquationError):
            return Equation(1, 0, f"(t-s)^({alpha - 1})")

    return max(alpha for alpha in np.arange(30, 100) / 100 if not exists(alpha))


def stratonovich_mean(s):
    assert s.mean(PAPER) == pytest.approx(np.exp(0.225), abs=0.03)
    return np.exp(0.225)


def step_correlation(s):
    """Of neighbouring steps of the noise, from its covariance, and as the page's path has it."""
    hurst, steps = s.reply["editor"]["parameters"][0]["value"], np.diff(s.y("paths", "exact"))
    true = 2 ** (2 * hurst - 1) - 1
    assert np.corrcoef(steps[:-1], steps[1:])[0, 1] == pytest.approx(true, abs=0.1)
    return [true]


def radius(s):
    trace = trace_named(s.reply, "phase-plot", ITO)
    return np.hypot(unpacked(trace["x"]), unpacked(trace["y"])).mean()


def walsh_means_at_sobol_points(m):
    """The largest over all Walsh functions but the constant one, and over five scramblings."""
    draws = [next(scrambled(0, index, 1, 2, [m]))[0, 0] for index in range(5)]
    cells = (norm.cdf(draws) * m).astype(int)
    return np.abs(walsh.walsh_matrix(m)[1:, cells].mean(axis=-1)).max()


def sobol_gain(s):
    return s.y("samplers", "Plain")[-1] / s.y("samplers", "Sobol'")[-1]


def control_gain(s):
    return s.line("samplers", "Plain")[-1] / s.y("samplers", "Plain with")[-1]


def period(s):
    t, x = s.x("paths", ITO), s.line("paths", ITO)
    return np.diff(t[1:][(x[:-1] < 0) & (x[1:] >= 0)]).mean()


def queue_mean(s):
    """Of the stationary law that is drawn, and as the paths have it."""
    x, density = s.x("density", "stationary law"), s.line("density", "stationary law")
    assert "fit the stationary law" in s.reply["updates"]["density-plot"]["summary"]
    return np.trapezoid(x * density, x) / np.trapezoid(density, x)


def answer(s):
    return float(s.reply["updates"]["answer"]["text"].partition(" ±")[0])


def longest_delay_without_overshoot(s):
    assert s.moved("p.tau=0.36").line("paths", ITO).min() > 0
    assert s.moved("p.tau=0.39").line("paths", ITO).min() < 0
    z = np.linspace(-10, -1, 1000)
    return (np.log(-z) / -z).max()  # of the delays for which z = -exp(-z τ) has a real root


def stated(s, plot, pattern):
    return float(re.search(pattern, s.reply["updates"][f"{plot}-plot"]["summary"])[1])


def displacement_slope(s):
    return stated(s, "displacement", r"a line of slope ([\d.]+)")


def absorbed(s):
    return stated(s, "density", r"([\d.]+)% that are absorbed")


def share_on_the_left(s):
    x, density = s.x("density", FP), s.line("density", FP)
    return np.trapezoid(density * (x < 0), x)


def peak(s):
    return s.line("density", FP).max()


def pull_that_keeps_the_peak(s):
    assert peak(s.moved("p.sigma=0.8&p.theta=6")) == pytest.approx(peak(s), rel=0.01)
    return 6 / 1.5


def order_in(s, name):
    """As the legend of the weak and strong errors states it."""
    return float(trace_named(s.reply, "weak-plot", name)["name"].rpartition(" ")[2])


def weak_errors(s, *levels):
    return s.at("weak", f"{EULER}, weak", levels)


def factor_in_a_step(s, name):
    mean_square = s.y("stability", name)
    return mean_square[1] / mean_square[0]


def gap_at_the_end(s, first, second):
    return s.line("paths", first)[-1] - s.line("paths", second)[-1]


def variance_of_squared_steps(s):
    """2T²/m, as the paths of the step's equation have it."""
    text, m = split(s.reply["query"])["text"], int(s.reply["values"]["m"])
    sums = solve(System(text), m, paths=20_000, method="euler", check=False)["Q"].end
    assert sums.var() == pytest.approx(2 / m, rel=0.06)
    return 2 / m


def martingale_rate(s):
    assert s.moved("p.c=0.5").mean("exact mean") == pytest.approx(1)
    return 0.5


def rough_slope(s):
    """2α - 1, as the page's paths have it."""
    assert stated(s, "displacement", r"ends with ([\d.]+)") == pytest.approx(0.5, abs=0.2)
    assert s.reply["updates"]["trouble"]["calm"]
    return 2 * 0.75 - 1


def passage_theory(s):
    return stated(s, "passage", r"a mean of ([\d.]+)\.$")


def estimate(s, symbol):
    """Give a value and its error from the table of a fit."""
    table = repr(s.reply["updates"]["estimates"]["children"])
    found = re.search(rf"Estimate {symbol}'.*?([\d.]+) ± ([\d.]+)", table, re.DOTALL)
    return float(found[1]), float(found[2])


def error_in_percent(s, symbol):
    value, error = estimate(s, symbol)
    return 100 * error / value


def lead_in_aic(s):
    verdict = s.reply["updates"]["fit-verdict"]["lines"][2]
    return float(re.search(r"this model strongly.* ([\d.]+) higher", verdict)[1])


CLAIMS = {
    ("data", 1): lambda s: [stated(s, "data", r"^(\d+)%")],
    ("data", 2): lambda s: [error_in_percent(s, "σ"), round(error_in_percent(s, "k"), -1)],
    ("data", 3): lambda s: [lead_in_aic(s)],
    ("data", 4): lambda s: [estimate(s, "r")[0] / estimate(s, "q")[0]],
    ("data", 5): lambda s: [estimate(s.moved("fixed="), "H")[0]],
    ("brownian-motion", 1): lambda s: [],
    ("brownian-motion", 2): lambda s: [displacement_slope(s)],
    ("brownian-motion", 3): lambda s: [variance_of_squared_steps(s)],
    ("brownian-motion", 4): lambda s: [s.moved("p.mu=-2").y("paths", "exact")[-1]],
    ("ito-formula", 1): lambda s: [gap_at_the_end(s, "Y", "I")],
    ("ito-formula", 2): lambda s: [answer(s)],
    ("ito-formula", 3): lambda s: [s.mean("exact mean")],
    ("ito-formula", 4): lambda s: [gap_at_the_end(s, "R", "U")],
    ("ito-formula", 5): lambda s: [s.mean("exact mean"), martingale_rate(s)],
    ("change-of-measure", 1): lambda s: [answer(s.moved("payoff=X(T)")), abs(answer(s))],
    ("change-of-measure", 2): lambda s: [1e5 * answer(s)],
    ("change-of-measure", 3): lambda s: [answer(s)],
    ("change-of-measure", 4): lambda s: [control_gain(s)],
    ("change-of-measure", 5): lambda s: [answer(s)],
    ("weak-order", 1): lambda s: [order_in(s, f"{EULER}, {kind}") for kind in ("strong", "weak")],
    ("weak-order", 2): lambda s: weak_errors(s, 16, 32),
    ("weak-order", 3): lambda s: [order_in(s, f"Milstein, {kind}") for kind in ("strong", "weak")],
    ("weak-order", 4): lambda s: [order_in(t, f"{ITO}, weak") for t in (s, s.moved("moment=2"))],
    ("stability", 1): lambda s: [factor_in_a_step(s, EULER)],
    ("stability", 2): lambda s: [factor_in_a_step(s, EULER)],
    ("stability", 3): lambda s: [factor_in_a_step(s, "Implicit")],
    ("stability", 4): lambda s: [factor_in_a_step(s, "Milstein")],
    ("fokker-planck", 1): lambda s: [abs(s.x("density", FP)[s.line("density", FP).argmax()])],
    ("fokker-planck", 2): lambda s: [100 * share_on_the_left(t) for t in (s, s.moved("at=100"))],
    ("fokker-planck", 3): lambda s: [absorbed(s)],
    ("fokker-planck", 4): lambda s: [peak(s), pull_that_keeps_the_peak(s)],
    ("exit-times", 1): lambda s: [s.line("passage", "X has reached 1")[-1]],
    ("exit-times", 2): lambda s: [answer(s)],
    ("exit-times", 3): lambda s: [answer(s)],
    ("exit-times", 4): lambda s: [passage_theory(s), passage_theory(s.moved("p.sigma=0.7"))],
    ("exit-times", 5): lambda s: [answer(s)],
    ("delays-walls-jumps", 1): lambda s: [period(s)],
    ("delays-walls-jumps", 2): lambda s: [np.ceil(10 * s.line("phase", ITO).max()) / 10],
    ("delays-walls-jumps", 3): lambda s: [queue_mean(s)],
    ("delays-walls-jumps", 4): lambda s: [answer(s), answer(s.moved("p.lambda=0"))],
    ("delays-walls-jumps", 5): lambda s: [longest_delay_without_overshoot(s)],
    ("events", 1): lambda s: [answer(s)],
    ("events", 2): lambda s: [stated(s, "autocorrelation", r"at lag ([\d.]+)")],
    ("events", 3): lambda s: [s.mean("exact mean")],
    ("events", 4): lambda s: [stated(s, "displacement", r"slope ([\d.]+)")],
    ("events", 5): lambda s: [rough_slope(s)],
    ("events", 6): lambda s: [answer(s.moved("p.k=2"))],
    ("autocorrelation", 1): lambda s: [
        decay_time(s.x("autocorrelation", LATE), s.line("autocorrelation", LATE))
    ],
    ("autocorrelation", 2): lambda s: [s.line("autocorrelation", LATE).min()],
    ("autocorrelation", 3): lambda s: [
        s.x("power", "by frequency")[s.line("power", "by frequency").argmax()]
    ],
    ("autocorrelation", 4): lambda s: [
        correlation_at(s, 5),
        abs(correlation_at(s.moved("p.H=0.5"), 5)),
    ],
    ("autocorrelation", 5): lambda s: [critical_damping(s)],
    ("start-here", 1): lambda s: [],
    ("start-here", 2): lambda s: [s.y("bands", "exact 5")[-1]],
    ("start-here", 3): lambda s: [],
    ("start-here", 4): lambda s: [],
    ("start-here", 5): lambda s: [],
    ("start-here", 6): lambda s: [*s.at("error", ITO, [8, 64]), s.order("walsh-ito")],
    ("systems", 1): lambda s: [s.y("paths", "reference").max()],
    ("systems", 2): lambda s: [],
    ("systems", 3): lambda s: [radius(s), s.mean("exact mean")],
    ("systems", 4): lambda s: [s.moved("show=V").order("walsh-ito"), s.order("walsh-ito")],
    **{("fractional-noise", k): step_correlation for k in (1, 2, 3)},
    ("fractional-noise", 4): lambda s: [s.order("walsh")],
    ("sobol-points", 1): lambda s: [s.y("samplers", name)[-1] for name in ("Plain", "Sobol'")],
    ("sobol-points", 2): lambda s: [walsh_means_at_sobol_points(len(s.matrix("matrix-P")))],
    ("sobol-points", 3): lambda s: np.abs(s.y("spectrum")[[1, 2, 4]]),
    ("sobol-points", 4): lambda s: [sobol_gain(s.moved("payoff=call")), sobol_gain(s)],
    ("walsh-functions", 1): lambda s: [np.isnan(s.y("walsh")).sum()],
    ("walsh-functions", 2): lambda s: s.at("theorem", "f", [8, 16]),
    ("walsh-functions", 3): lambda s: [
        s.y("spectrum")[0],
        *(s.moved(f"terms={k}").gap() for k in (1, 2, 4)),
    ],
    ("walsh-functions", 4): lambda s: [s.y("spectrum")[4] / s.y("spectrum")[2]],
    ("matrix", 1): lambda s: s.matrix("matrix-P")[0, :2],
    ("matrix", 2): lambda s: s.matrix("matrix-P_S")[0, :2],
    ("matrix", 3): lambda s: [s.matrix("system-plot")[0, 0], s.y("solution", "X")[0]],
    ("matrix", 4): lambda s: [negative_pivot(2), negative_pivot(16)],
    ("ito-stratonovich", 1): lambda s: [*s.at("error", PAPER, [16, 256]), s.at("error", ITO, 256)],
    ("ito-stratonovich", 2): lambda s: [],
    ("ito-stratonovich", 3): lambda s: [s.mean("exact mean"), stratonovich_mean(s)],
    ("ito-stratonovich", 4): lambda s: [s.order("walsh")],
    ("convergence", 1): lambda s: [s.order("walsh-ito"), s.order("euler")],
    ("convergence", 2): lambda s: [s.order("walsh-ito"), s.order("euler")],
    ("convergence", 3): lambda s: [
        float(s.reply["updates"]["euler-mean"]["text"]),
        s.moved("paths=200").half_width(),
        s.half_width(),
    ],
    ("convergence", 4): lambda s: [10 ** (1 / SCHEMES[m].order) for m in ("euler", "walsh-ito")],
    ("memory-roughness", 1): lambda s: [s.at("paths", "exact", 1)],
    ("memory-roughness", 2): lambda s: [
        s.at("paths", "exact", 0.1),
        s.moved("p.alpha=1").at("paths", "exact", 0.1),
        s.at("paths", "exact", 1),
    ],
    ("memory-roughness", 3): lambda s: [
        s.order("walsh-ito"),
        s.moved("p.alpha=1").order("walsh-ito"),
    ],
    ("memory-roughness", 4): lambda s: [least_alpha()],
}


@pytest.mark.parametrize(("key", "number"), STEPS)
def test_the_numbers_in_a_step_are_those_that_it_shows(site, key, number):
    step = LESSONS[key].steps[number - 1]
    prose = re.sub(r"\$[^$]*\$", "", f"{step.text} {step.answer}").replace("−", "-")
    claimed = re.findall(r"\*\*(-?[\d.]+)\*\*", prose)
    assert not re.search(r"\d", re.sub(r"\*\*.*?\*\*", "", prose))
    measured = CLAIMS[key, number](Shown(site, f"lesson={key}&step={number}"))
    digits = [len(text.partition(".")[2]) for text in claimed]
    assert [f"{value:.{n}f}" for value, n in zip(measured, digits, strict=True)] == claimed


def test_the_lessons_each_end_in_a_question_with_an_answer():
    ends = [(lesson.steps[-1].title, bool(lesson.steps[-1].answer)) for lesson in LESSONS.values()]
    assert ends == [("Question", True)] * len(LESSONS)


def test_every_lesson_is_in_its_week_of_the_plan():
    assert {path.stem for path in (ROOT / "components/course/lessons").glob("*.md")} == {*LESSONS}
    plan = (ROOT / "docs/teaching.md").read_text(encoding="utf-8")
    for lesson in LESSONS.values():
        week, topic = lesson.group.removeprefix("Week ").split(": ")
        assert re.search(rf"^\| {week} \| {topic} \|.*\*{lesson.title}\*", plan, re.MULTILINE)


MINE = """# Ma leçon

Brève.

## Un

[Go](?eq=gbm&m=8)

```
## code
```

## Question

Pourquoi ?

## Answer

Parce que.
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_lecturers_folder_adds_lessons(tmp_path, encoding):
    (tmp_path / "01-mine.md").write_bytes(MINE.replace("\n", "\r\n").encode(encoding))
    key, lesson = next(iter(load_lessons(tmp_path, BUILT_IN).items()))
    assert (key, lesson.group) == ("mine", "This course")
    assert (lesson.title, lesson.introduction) == ("Ma leçon", "Brève.")
    assert [(step.query, step.answer) for step in lesson.steps] == [
        ("eq=gbm&m=8", ""),
        ("eq=gbm&m=8", "Parce que."),
    ]


def test_a_mistake_names_the_file_the_step_and_the_cause(tmp_path):
    (tmp_path / "mine.md").write_text(MINE.replace("m=8", "m=9"), encoding="utf-8")
    with pytest.raises(CourseFileError, match=r"mine.md: step 'Un': .*m = '9'"):
        load_lessons(tmp_path, BUILT_IN)


@given(st.lists(st.sampled_from([*MINE.splitlines(), "#", "[x](?f=(", "$"]), max_size=12))
def test_any_arrangement_of_lines_is_a_lesson_or_gets_a_message(lines):
    with suppress(CourseFileError):
        assert all(step.title for step in parse_lesson("\n".join(lines), BUILT_IN).steps)
