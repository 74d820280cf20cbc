"""What is typed is solved or refused, and what earlier releases stored still opens."""

import math
import re

import pytest
from numpy.testing import assert_array_equal

from components.course.lesson_files import parse_lesson
from components.link.query import read_link
from components.link.question import Question
from solver import EXAMPLES, EquationError, System, expect, solve
from solver.core.errors import released_reading
from solver.equations.catalogue import BUILT_IN, with_course
from solver.equations.system import _from_arguments
from solver.language.statements.reader import read_statements
from tests.solver.language.same import assert_same_paths

START = "; x(0) = 1"

# A text that earlier releases solved as the second one, and words of the message that it gets now.
GUESSED = [
    ("dx = dW, where x_t is the price" + START, "dx = dW" + START, "names the unknown x"),
    ("Price x: dx = dW" + START, "dx = dW" + START, "names the unknown x"),
    ("dx = dW, x ∈ N" + START, "dx = dW" + START, "names the unknown x"),
    ("dx = dW, x >= 0" + START, "dx = dW" + START, "nothing makes the condition"),
    ("dx = dW, x ∈ [0, 2)" + START, "dx = dW" + START, "nothing makes the condition"),
    ("dx = a dW; a = 1; x, a > 0" + START, "dx = dW" + START, "nothing makes the condition"),
    ("x' = -x(a); a = 2" + START, "x' = -2x" + START, "another time"),
    (r"x' = -x\left(1 - t\right)" + START, "x' = -x*(1 - t)" + START, "or multiplied by it"),
    (r"x' = -x \left( \frac{t}{2} \right)" + START, "x' = -x t/2" + START, "another time"),
    ("x' = -x[y(t)]; y(t) = t/2" + START, "x' = -x t/2" + START, "another time"),
    (r"x' = -x{\left(2t \right)}" + START, "x' = -2 t x" + START, "not in the past"),
    (r"x' = -x^{2}{\left(2t \right)}" + START, "x' = -2 t x^2" + START, "not in the past"),
    ("x' = -x∗K; K(t) = e^(-t)" + START, "x' = -x e^(-t)" + START, "a product or a convolution"),
    ("x' = -K∗2x; K(u) = 1" + START, "x' = -int(2 ds) x" + START, "leave them outside"),
    ("x' = -K∗x(1 - x); K(u) = 1" + START, "x' = -int(x ds) (1 - x)" + START, "leave them outside"),
    (r"x' = -x^{2}{\left(t + 1 \right)}" + START, "x' = -x^2 (t + 1)" + START, "the future"),
    ("x' = (K∗x)(t - 1); K(u) = 1" + START, "x' = (t - 1) int(x ds)" + START, "another time"),
    ("x' = K∗2 dW/dt; K(u) = 1" + START, "x' = int(2 ds) dW/dt" + START, "leave them outside"),
    ("x' = x ∗ e^(-t)" + START, "x' = e^(-t) x" + START, "a product or a convolution"),
    (r"x' = -e^{-t} \ast x" + START, "x' = -e^(-t) x" + START, "a product or a convolution"),
    (
        "dx = Z dN; N = poisson(3); Z ~ poisson(2)" + START,
        "dx = Z dN; N = poisson(3); Z = poisson(2)" + START,
        "is no law for a size",
    ),
    ("x' = -x(y(t) - 1); y(t) = t/2" + START, "x' = -x*(t/2 - 1)" + START, "or multiplied by it"),
    ("x' = x(sin(t) - 1)" + START, "x' = x*(sin(t) - 1)" + START, "or multiplied by it"),
    ("x' = x(2t - 1)" + START, "x' = x*(2t - 1)" + START, "or multiplied by it"),
    ("x' = -x(t/(1 + x^2))" + START, "x' = -x t/(1 + x^2)" + START, "or multiplied by it"),
    ("x' = -x(x(t - 1))" + START, "x' = -x*x(t - 1)" + START, "or multiplied by it"),
    ("x' = -x[t/2]" + START, "x' = -x t/2" + START, "another time"),
    ("x' = -x^2(2t - 1)" + START, "x' = -x^2*(2t - 1)" + START, "another time"),
    ("x' = -x (t - 2)" + START, "x' = -x*(t - 2)" + START, "delayed by its bracket, or"),
    ("x' = -x^2(t - 1)" + START, "x' = -x^2*(t - 1)" + START, "delayed by its bracket, or"),
    ("dx = dW(t - 0.5)" + START, "dx = (t - 0.5) dW" + START, "only dW(t) can be used"),
    ("x' = -x; x(t) = 1 + t for t <= 0", "x' = -x" + START, "history has no effect"),
    ("x' = -x; x(t) = 2 on [-1, 0]" + START, "x' = -x" + START, "history has no effect"),
    (
        "x' = -y; y' = x; x(t) = 1, y(t) = 2, t <= 0",
        "x' = -y; y' = x; y(0) = 2" + START,
        "history has no effect",
    ),
    (
        "x' = -x(t - 1); y' = x; x(t) = 1, y(t) = 2 for t <= 0; y(0) = 0",
        "x' = -x(t - 1); y' = x; y(0) = 0" + START,
        "nothing reads y before",
    ),
]


def unpickled(text, parameters):
    return _from_arguments({"text": text, "parameters": parameters, "T": 1.0})


@pytest.mark.parametrize(("text", "as_read", "cause"), GUESSED)
def test_a_guess_is_refused_and_a_stored_text_keeps_its_meaning(text, as_read, cause):
    with pytest.raises(EquationError, match=re.escape(cause)):
        System(text)
    choice = read_link({"text": text}, BUILT_IN).choice
    assert choice.text == text
    assert released_reading(choice.mistakes[0])
    assert_same_paths(unpickled(text, {}).text, as_read)


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        ("(0.5) x' = -x" + START, "x' = -2x" + START),
        ("(2)x' = -x" + START, "x' = -x/2" + START),
        ("(2.1) dx = -x dt" + START, "x' = -x" + START),
        ("x' = x(1 - x)" + START, "x' = x*(1 - x)" + START),
        ("x' = x(r(t) - x); r(t) = t" + START, "x' = x*(t - x)" + START),
        ("x' = -x(x/K); K = 2" + START, "x' = -x x/2" + START),
        ("x' = x(1 - x - sin(t))" + START, "x' = x*(1 - x - sin(t))" + START),
        ("dx = dW, where W is a Wiener process, x ∈ ℝ" + START, "dx = dW" + START),
        ("x' = -x(t - a); a = 0; x(t) = 1 for t <= 0", "x' = -x" + START),
        (
            "x' = y - x(t - 1); y' = -y; x(t) = 1, y(t) = 2 for t <= 0",
            "x' = y - x(t - 1); y' = -y; y(0) = 2" + START,
        ),
        ("x' = -x(t - 1); x(t) = 1 + t on [-1, 0]", "x' = -x(t - 1); x(t) = 1 + t for t <= 0"),
        ("x' = x(1 - x(t - 1)) + x[1 + t]" + START, "x' = x*(2 + t - x(t - 1))" + START),
        (
            "x' = -x(t - 1); x(t) = φ(t), t <= 0; φ(t) = 1 + t",
            "x' = -x(t - 1); x(t) = 1 + t, t < 0",
        ),
        ("x' + x^{(1/2)} + x = 0" + START, "x' + D^0.5 x + x = 0" + START),
        ("x'' + x^{(1.5)} = 1; x^{(1)}(0) = 0" + START, "x'' + D^1.5 x = 1; x'(0) = 0" + START),
        ("x' + (K ∗ x')(t) = 1; K(u) = u" + START, "x' + int((t - s) x'(s) ds) = 1" + START),
        (r"\frac{d}{d t} x{\left(t \right)} = - x{\left(t \right)}" + START, "x' = -x" + START),
        (r"x' = - x{\left(t - 1 \right)}" + START, "x' = -x(t - 1)" + START),
        (r"x' = x\left(1 + \cos t\right)" + START, "x' = x*(1 + cos(t))" + START),
        ("x' = -x(b(t) x); b(t) = t" + START, "x' = -t x^2" + START),
        ("x' + x^{(2a)} = 0; a = 0.3" + START, "x' + D^0.6 x = 0" + START),
        ("x(t) + K∗x(t) = 1; K(t) = exp(-t)", "x(t) = 1 - int(exp(s - t) x ds)"),
        (r"x' = - x^{2}{\left(t \right)}" + START, "x' = -x^2" + START),
        (r"x' = x^{\frac{3}{2}}{\left(t \right)}" + START, "x' = x^1.5" + START),
        (r"x' = -x^{n_{1}}{\left(t - 1 \right)}; n_1 = 2" + START, "x' = -x(t - 1)^2" + START),
        (r"x' = x^{2}{\left(- d + t \right)}; d = 0.5" + START, "x' = x(t - 0.5)^2" + START),
        (r"x' = x{\left(- 2 h + t \right)}; h = 0.25" + START, "x' = x(t - 0.5)" + START),
        (r"x' = x^\frac{3}{2}{\left(t - 1 \right)}" + START, "x' = x(t - 1)^1.5" + START),
        ("x' = (K∗x)^2(t); K(u) = 1" + START, "x' = int(x ds)^2" + START),
        ("x(t) = 0.5 + K∗x^2(t); K(u) = 1", "x(t) = 0.5 + int(x^2 ds)"),
        ("x(t) = 0.5 + K∗sin(x)(t); K(u) = 1", "x(t) = 0.5 + int(sin(x) ds)"),
        ("x(t) = 0.5 + K∗x(t)^2; K(u) = 1", "x(t) = 0.5 + int(x^2 ds)"),
        ("x' = -x∗N; N(t) = x + 1" + START, "x' = -x (x + 1)" + START),
        ("dx = 2∗x∗dt + x∗dW" + START, "dx = 2x dt + x dW" + START),
        ("dx = x^- sin(t) dN; N = poisson(3)" + START, "dx = sin(t) x dN; N = poisson(3)" + START),
        ("x + K∗x = 1; K(t) = exp(-t)", "x(t) = 1 - int(exp(s - t) x ds)"),
        (
            "dx = dB + dK; corr(B, K) = 0.5; reflect x at 0" + START,
            "dx = dB + dW; corr(B, W) = 0.5; reflect x at 0" + START,
        ),
        ("x' + K*x = 0; K(u) = u" + START, "x' = -int((t - s) x ds)" + START),
        ("dx = 2 dR; reflect x at 0" + START, "dx = 2 dW; reflect x at 0" + START),
        ("dx = dW - dK; reflect x at 0" + START, "dx = dW; reflect x at 0" + START),
        ("dx = dÑ; N = poisson(2)" + START, "dx = dN - 2 dt; N = poisson(2)" + START),
        ("x' = -x(y(t)); y(t) = t/2" + START, "x' = -x(t/2)" + START),
        ("x' = -x(t - r(t)); r(t) = t/2" + START, "x' = -x(t/2)" + START),
        (r"x' = -x\left(\frac{t}{2}\right)" + START, "x' = -x(t/2)" + START),
        ("x' = -x_{t - x}" + START, "x' = -x(t - x(t))" + START),
        (r"x' = -\int_{t-1}^t x(s) ds" + START, "x' = -int(x ds, t - 1, t)" + START),
        ("x1' = -x10; x10' = x1; x1(0) = 1; x10(0) = 2", "x1' = -y; y' = x1; x1(0) = 1; y(0) = 2"),
        (
            "dx1 = x10 dW; dx10 = dt; x1(0) = 1; x10(0) = 2",
            "dx1 = y dW; y' = 1; x1(0) = 1; y(0) = 2",
        ),
        ("x' = -x on [0, 2]" + START, "x' = -x; T = 2" + START),
    ],
)
def test_what_has_one_meaning_is_read(text, plain):
    assert_same_paths(text, plain)
    assert not any("as a factor" in note.message for note in read_statements(text).notes)


def test_a_course_file_and_a_lesson_with_a_guess_still_open_and_ask(tmp_path, caplog):
    path = tmp_path / "course.toml"
    path.write_text(
        'format = 1\n[equations.a]\ntext = "dx = -k x (t - 2) dt; x(0) = 1"\nT = 2\n'
        "parameters.k = 3\n[equations.b]\ntext = 'dS = S dW; S(0) = 1'\nparameters.K = 2"
    )
    catalogue = with_course(path)
    assert "'a' has a mistake" in caplog.text
    asked = read_link({"eq": "a"}, catalogue).choice
    mended = {**asked.link, "text": released_reading(asked.mistakes[0]).applied()}
    assert read_link(mended, catalogue).choice.entry.equation == catalogue["a"].equation
    assert read_link({"eq": "b", "payoff": "S(T) > K"}, catalogue).problems == []
    assert catalogue["b"].equation.parameters["K"] == 2

    query = "text=x'=-x^2(t-1);x(0)=1&p.unused=1"
    [step] = parse_lesson(f"# Old\n## Step\n[Go](?{query})", catalogue).steps
    assert step.query == query


@pytest.mark.parametrize(
    ("given", "advice"),
    [
        ({"Sigma": 0.5}, "did you mean 'sigma'?"),
        ({"vol": 0.5}, "the text has sigma"),
        ({"S_0": 5}, "the text has sigma"),
    ],
)
def test_an_override_without_effect_is_refused(given, advice):
    text = "dS = sigma S dW; S(0) = 100; sigma = 0.2"
    with pytest.raises(EquationError, match=f"is not used; {re.escape(advice)}"):
        System(text, given)
    [(name, value)] = given.items()
    [problem] = read_link({"text": text, f"p.{name}": str(value)}, BUILT_IN).problems
    assert "does not apply" in problem
    assert dict(unpickled(text, given).parameters) == {"sigma": 0.2, **given}


@pytest.mark.parametrize(
    "payoff",
    [
        "sup(S) - S(T)",
        "max(S - K, 0)",
        "x(T) - S(T - 0.5)",
        "x(T) - S_T",
        "x(T) - int(S ds)",
        "x(T) (hit(S > 1 + t) < T)",
    ],
)
def test_a_payoffs_mistyped_unknown_gets_no_slider(payoff):
    said = re.escape("S is not an unknown; did you mean x?")
    settings = read_link({"eq": "gbm", "payoff": payoff, "p.S": "1"}, BUILT_IN).settings
    with pytest.raises(EquationError, match=said):
        _ = Question(settings).payoff.letters
    with pytest.raises(EquationError, match=said):
        expect(EXAMPLES["gbm"], payoff)


JUMPS = "; N = poisson(2); X(0) = 1"


@pytest.mark.parametrize(
    "text",
    [
        r"\frac{dX_t}{X_{t^-}} = 0.3\,dN_t",
        r"\frac{dX_t}{X_{t-}} = 0.3\,dN_t",
        r"\frac{dX_t}{X_t^-} = 0.3\,dN_t",
        r"dX_t = 0.3 X_{t^{-}} dN_t",
        r"dX_t = X_t^- (0.1 + 0.2) dN_t",
        r"dX_t = 0.3 X^{-}_t dN_t",
        "dX = 0.3 X_- dN",
        "dX = 0.3 X(t^-) dN",
        "dX = 0.3 X^-(t) dN",
        "dXₜ = 0.3 Xₜ₋ dNₜ",
    ],
)
def test_a_left_limit_is_the_integrand(text):
    assert_same_paths(text + JUMPS, "dX = 0.3 X dN" + JUMPS)


LOGNORMAL = "dX = X dN; N = poisson(4, exp(normal(0, 0.2)) - 1)"


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        ("dX = -X dt + dW + dL; reflect X at 0.5", "dX = -X dt + dW; reflect X at 0.5"),
        ("dX = dW + dL_t - dU_t; L(0) = 0; reflect X at 0 and 2", "dX = dW; reflect X at 0 and 2"),
        (r"dX = dW + \frac12 dL_t^0; reflect X at 0.5", "dX = dW; reflect X at 0.5"),
        ("dX = Z dN; Z = normal(0, 3); N = poisson(4)", "dX = dN; N = poisson(4, normal(0, 3))"),
        ("dX = normal(0, 3) dN; N = poisson(4)", "dX = dN; N = poisson(4, normal(0, 3))"),
        (r"dX_t = X_{t-}(e^{Y_t} - 1) dN_t; Y_t \sim normal(0, 0.2); N = poisson(4)", LOGNORMAL),
        ("dX = (J - 1) X dN; ln J ~ normal(0, 0.2); N = poisson(4)", LOGNORMAL),
        ("dX = J X dN; J = exp(Y) - 1; Y ~ normal(0, 0.2); N = poisson(4)", LOGNORMAL),
        ("dX = Z Z dN; Z ~ normal(0, 1); N = poisson(4)", "dX = dN; N = poisson(4, normal(0,1)^2)"),
        (r"dX = X d\tilde{N}; \tilde{N} = poisson(2)", "dX = X (dN - 2 dt); N = poisson(2)"),
        ("dX = X dN_tilde; N = poisson(2)", "dX = X (dN - 2 dt); N = poisson(2)"),
        (
            r"dX = Z d\tilde N_1; Z ~ normal(3, 1); N_1 = poisson(2)",
            "dX = dN_1 - 6 dt; N_1 = poisson(2, normal(3, 1))",
        ),
    ],
)
def test_a_push_a_size_and_a_tilde_have_the_paths_of_their_plain_form(text, plain):
    assert_same_paths(f"{text}; X(0) = 1", f"{plain}; X(0) = 1")


def test_a_compensated_price_keeps_its_mean():
    found = expect(System(r"dS = 0.3 S d\tilde{N}; \tilde{N} = poisson(2); S(0) = 1"), "S(T)")
    assert abs(found.value - 1) < 2 * found.error < 0.05


def test_the_count_of_jumps_is_never_taken_for_the_sum_of_their_sizes():
    system = System("dX = Z dN; Z ~ normal(5, 1); N = poisson(2); X(0) = 0")
    with pytest.raises(EquationError, match="N is not an unknown"):
        expect(system, "N(T)")
    found = expect(system, "N_sum(T)")
    assert math.isclose(found.value, 10, abs_tol=2 * found.error)


def test_two_starts_can_share_one_draw():
    solution = solve(System("X' = 0; Y' = 0; X(0) = Y(0) ~ normal(0, 1)"), paths=20)
    assert_array_equal(solution["X"].end, solution["Y"].end)
    assert solution.end.std() > 0.3


@pytest.mark.parametrize(
    ("text", "cause", "line"),
    [
        ("dX = -X dt\nX(o) = 1", "expected X(0) at position 1, as X is an unknown", 2),
        ("x' = -x\nx(o) = 1", "expected x(0)", 2),
        ("{\\displaystyle dX = (1 - X dt + dW}\nX(0) = 1", "'(' at position 21 is never closed", 1),
        ("dX = (1 - X dt + dW\nX(0) = 1, T = 2", "'(' at position 6 is never closed", 1),
        ("dX = (1 - X dt + dW, X(0) = 1", "'(' at position 6 is never closed", 1),
        ("dX = (1 - X] dt; X(0) = 1", "expected an operator or ')' at position 12", 1),
        ("dX = dW + dL; X(0) = 0", "dL at position 11 is not defined", 1),
        ("dX = dW + dL\ndY = dL; reflect X at 0; X(0) = Y(0) = 0", "can only be one term dL", 2),
        ("dX = (Z - X) dN; Z ~ normal(0, 1)" + JUMPS, "must be a drawn size times", 1),
        ("dX = Z dN\ndY = dN; Z ~ normal(0, 1); Y(0) = 0" + JUMPS, "has another size", 2),
        ("dX = Z dt; Z ~ normal(0, 1); X(0) = 0", "a random number cannot stand here", 1),
    ],
)
def test_a_refusal_says_only_what_it_knows(text, cause, line):
    with pytest.raises(EquationError, match=re.escape(cause)) as caught:
        System(text)
    assert caught.value.line == line
    assert "decimals" not in str(caught.value)
