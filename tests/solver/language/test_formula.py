import math
import re
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

from solver import AccuracyWarning, Equation, EquationError, solve
from solver.core.errors import FormulaError
from solver.language.expression.evaluate import bind, evaluate
from solver.language.expression.mittag_leffler import mittag_leffler
from solver.language.printing.tex import to_tex
from solver.language.syntax.parser import parse_part
from solver.solving.display.typeset import equation_tex, solution_tex
from tests.solver.warned import warned

S, T = 0.3, 0.8


def value_of(text):
    tree = bind(parse_part(text, ("s", "t", "B")), {"mu": 2.0, "gamma": 3.0})
    return float(evaluate(tree, s=S, t=T, B=0.25))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("t^2", T**2),
        ("t**2", T**2),
        ("-t^2", -(T**2)),
        ("2^3^2", 512),
        ("2^-t", 2**-T),
        ("2t", 2 * T),
        ("2 sin(t)", 2 * math.sin(T)),
        ("3(s+t)", 3 * (S + T)),
        ("(s+1)(t+1)", (S + 1) * (T + 1)),
        ("t(1-t)", T * (1 - T)),
        ("st", S * T),
        ("2pit", 2 * math.pi * T),
        ("tsin(t)", T * math.sin(T)),
        ("te^(-t)", T * math.exp(-T)),
        ("e^{-t}", math.exp(-T)),
        ("2e^t", 2 * math.exp(T)),
        ("ln(t) + log(t)", 2 * math.log(T)),
        ("Sin(t) COS(t)", math.sin(T) * math.cos(T)),
        ("sin 2t cos t", math.sin(2 * T) * math.cos(T)),
        ("sin^2(t) + cos²(t)", 1),
        ("pi + π + Pi", 3 * math.pi),
        ("1e-3 + 1E−3 + .5 + 2.", 2.502),
        ("−2×t·s", -2 * T * S),
        ("t² + t⁻¹", T**2 + 1 / T),
        ("√t + √(t−s) + √2t", T**0.5 + (T - S) ** 0.5 + 2**0.5 * T),
        ("½𝑡", T / 2),
        ("2½ + 1 ¼", 3.75),
        ("np.exp(-t) + E^(-t) + math.pi", 2 * math.exp(-T) + math.pi),
        ("t.^2 + t.*s + 2./t", T**2 + T * S + 2 / T),
        ("(t<=1) + 2(t>1) + (0 < s < t ≤ 0.8)", 2),
        (r"\frac{\sqrt{t}}{2}\cdot\left(\mu + \sin t\right)", T**0.5 / 2 * (2 + math.sin(T))),
        ("1/2t", T / 2),
        (" \t( t\u00a0+ 1 )\u200b ", T + 1),
        ("B(t) + W(t) + B + B_t + 2W( t )", 1.5),
        ("abs(s-t) + |s-t|", 2 * (T - S)),
        ("min(s,t) + max(0,1-t)", S + 1 - T),
        ("gamma(t) + Γ(t) + erf(t)", 2 * math.gamma(T) + math.erf(T)),
        ("mu t + μt + µ t + gamma t", 9 * T),
    ],
)
def test_formulas_are_read_as_people_type_them(text, expected):
    assert value_of(text) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    ("part", "text", "said"),
    [
        ("f", "0,5", "position 2, but found ','; write decimals"),
        ("f", "sin(0,5)", "comma"),
        ("drift", "max(x, 0,5)", "comma"),
        ("T", "0,5", "with a point"),
        ("f", "1 + foo(t)", "'foo' at position 5"),
        ("f", "test", "unknown name 'test'"),
        ("f", "sint", "write sin(t)"),
        ("f", "t + s", "'s' at position 5"),
        ("k1", "2x", "'x' at position 2"),
        ("k2", "B(t)", "'B' at position 1"),
        ("f", "B(2t)", "only B(t)"),
        ("drift", "t x", "'t' at position 1"),
        ("k1", "2(s+t", "'(' at position 2 is never closed"),
        ("k1", "s+t)", "at position 4, but found ')'"),
        ("k1", "s +", "follow '+' at position 3"),
        ("f", "1 000", "expected an operator"),
        ("f", " ", "empty"),
        ("f", "sigma", "'sigma' has no value"),
        ("f", "1/t", "not finite at t = 0"),
        ("f", "sqrt(0.5-t)", "not finite at t = 0.501"),
        ("f", "1/(t-0.3)^2", "not finite near t = 0.3"),
        ("f", "tan(2t)", "not finite near t = 0.785"),
        ("k1", "1/s", "not finite at s = 0"),
        ("k2", "s^(-1/2)", "infinite variance"),
        ("f", "sin^-1(t)", "write asin(t)"),
        ("f", "tan⁻¹(t)", "write atan(t)"),
        ("f", "exp^(-t)", "write exp(t) or e^t"),
        ("f", "log(8,2)", "log(t)/log(b)"),
        ("f", "sigam", "did you mean 'sigma'"),
        ("f", "sqr(t)", "sqrt(t) for a root, or t^2"),
        ("f", "sinc(t)", "sin(t)/t"),
        ("f", "cso(t)", "no function has that name"),
        ("f", "sin2t", "write sin(2t)"),
        ("f", "5%", "0.05"),
        ("k1", "sqrt(s-t)", "not finite"),
        ("diffusion", "sqrt(x-2)", "not finite at x = 1"),
        ("f", "9^9^9^9", "not finite"),
        ("f", "1e999", "too large"),
        ("f", "int(s ds)", "in a solution only"),
        ("exact", "int(B(s) dB)", "only if it ends in ds"),
        ("f", "__import__('os')", "position 1"),
        ("f", "t.real", "position 2"),
        pytest.param("f", "(" * 10**6, "limit of 400", id="a megabyte of brackets"),
        pytest.param("f", "(" * 150 + "t" + ")" * 150, "more than", id="deep brackets"),
        pytest.param("f", "-" * 100 + "t", "50 levels", id="deep signs"),
        pytest.param("f", "t^" * 100 + "t", "50 levels", id="deep powers"),
    ],
)
def test_a_mistake_names_its_part_and_cause(part, text, said):
    with pytest.raises(EquationError, match=f"^{part}: .*{re.escape(said)}"):
        Equation(**{"f": 1, "k1": 1, "k2": 1, part: text})


@pytest.mark.parametrize("opener", ["(", "-(", "sin(", "2^(-1)*[", "e^{"])
def test_24_levels_of_brackets_are_read_and_25_are_not(opener):
    closer = {"(": ")", "[": "]", "{": "}"}[opener[-1]]
    assert parse_part(opener * 24 + "t^a" + closer * 24, ["t"], ["a"]).args
    with pytest.raises(FormulaError, match="more than 24 levels of brackets"):
        parse_part(opener * 25 + "t" + closer * 25, ["t"])


@pytest.mark.parametrize(
    "text", ["t" * 250, "+".join("t" * 125), "t " * 200, "/".join(["(1+t)"] * 41)]
)
def test_the_longest_chains_do_not_exhaust_the_stack(text):
    equation = (
        Equation(f=text, k1=text, k2=text, drift=text.replace("t", "x"), T=0.5)
        if "/" in text
        else Equation(text, text, text)
    )
    assert equation_tex(equation)[0].count("t") > 40
    assert warned(solve, equation, 4, paths=1)[0].x.shape == (1, 4)


def _combined(parts):
    def binary(left, right, symbol):
        operation = {"+": np.add, "-": np.subtract, "−": np.subtract}.get(symbol, np.multiply)
        return f"({left[0]}){symbol}({right[0]})", operation(left[1], right[1])

    functions = {"sin": math.sin, "Cos": math.cos, "abs": abs, "tanh": math.tanh}
    return st.one_of(
        st.builds(binary, parts, parts, st.sampled_from(["+", "-", "−", "*", "×", "·", " ", ""])),
        st.builds(
            lambda p, f: (f"{f} ({p[0]})", functions[f](p[1])),
            parts,
            st.sampled_from(list(functions)),
        ),
        st.builds(
            lambda p, mark: (f"-[{p[0]}]{mark}", -(p[1] ** 2)),
            parts,
            st.sampled_from(["^2", "**2", "²"]),
        ),
        st.builds(lambda p, q: (f"({p[0]})/(2+|{q[0]}|)", p[1] / (2 + abs(q[1]))), parts, parts),
    )


LEAVES = st.sampled_from(
    [("s", S), ("t", T), ("2t", 2 * T), ("π", math.pi), ("1e-1", 0.1), ("0", 0), ("1", 1)]
)
PIECES = [*"stxBe0129.,+-*/^()[]| ²√πσ½$\\{}<_", "sin", "max", "int", "ds", "dB", "ml", "gamma"]


@given(st.recursive(LEAVES, _combined, max_leaves=8))
@settings(max_examples=300)
def test_a_generated_formula_has_the_value_that_it_was_built_with(built):
    assert value_of(built[0]) == pytest.approx(built[1], rel=1e-9, abs=1e-12)


@given(
    st.one_of(st.text(max_size=30), st.lists(st.sampled_from(PIECES), max_size=10).map("".join)),
    st.sampled_from(["f", "k1", "k2", "drift", "T", "exact"]),
)
@settings(max_examples=1500)
def test_any_text_gives_an_equation_or_a_message(text, part):
    try:
        equation = Equation(**{"f": 1, "k1": 1, part: text}, parameters={"sigma": 0.5})
    except EquationError as error:
        blamed = error.part
    else:
        blamed = part if equation_tex(equation) else None
    assert blamed == part


@given(st.lists(st.sampled_from(PIECES), max_size=8).map("".join))
@settings(max_examples=1000)
def test_tex_is_balanced_and_holds_nothing_that_was_typed_raw(text):
    with suppress(FormulaError):
        tex = to_tex(parse_part(text, ("s", "t", "x", "B"), closed_form=True))
        assert tex.count("{") == tex.count("}")
        assert tex.count(r"\left") == tex.count(r"\right")
        assert not set(tex) & set("$<²√σ")


@pytest.mark.parametrize(
    ("text", "tex"),
    [
        ("1/2t", r"\frac{1}{2}\,t"),
        ("t-(s-1)", "t - (s - 1)"),
        ("(-t)^2", "{(-t)}^{2}"),
        ("2*3^t", r"2\cdot {3}^{t}"),
        ("t*-s", r"t\,(-s)"),
        ("1e-7", "10^{-7}"),
    ],
)
def test_tex_shows_how_the_text_was_read(text, tex):
    assert to_tex(parse_part(text, ("s", "t"))) == tex


def test_mittag_leffler_against_its_elementary_cases():
    z = np.linspace(-30, 3, 100)
    np.testing.assert_allclose(mittag_leffler(0.5, z), special.erfcx(-z), rtol=1e-10)
    np.testing.assert_allclose(mittag_leffler(1, z), np.exp(z), rtol=1e-12, atol=1e-13)
    np.testing.assert_allclose(mittag_leffler(2, -(z[-30:] ** 2)), np.cos(z[-30:]), atol=1e-11)
    t = np.linspace(0, 200, 400)
    np.testing.assert_allclose(mittag_leffler(2, -(t**2)), np.cos(t), atol=1e-11)
    far = -1 / (-5000.0 * special.gamma(-0.5)) - 1 / (5000.0**3 * -special.gamma(-3.5))
    assert mittag_leffler(1.5, -5000.0) == pytest.approx(far, rel=1e-7)
    thirds = (np.exp(-t[:30]) + 2 * np.exp(t[:30] / 2) * np.cos(3**0.5 * t[:30] / 2)) / 3
    np.testing.assert_allclose(mittag_leffler(3, -(t[:30] ** 3)), thirds, atol=1e-9)


@pytest.mark.parametrize(
    "text", ["1/2t", "e^-2t", "2^3t", "t^1/2", "√2t", "sin t/2", "ln 2 t", "mu(t)", "1/2sin(t)"]
)
def test_an_ambiguous_formula_is_never_resolved_in_silence(text):
    with pytest.warns(AccuracyWarning, match="^f: .* was read as"):
        solve(Equation(text, parameters={"mu": 1}), paths=1)


@pytest.mark.parametrize(
    "text",
    ["1/2 t", "t/2", "e^(-2t)", "t^2/2", "3t^2sin(t)", "√(2t)", "sin 2t", "mu(1-t)", "gamma(2+t)"],
)
def test_a_plain_formula_raises_no_note(text):
    assert warned(solve, Equation(text, parameters={"mu": 1}), paths=1)[1] == {}


def test_gamma_as_a_parameter_and_as_a_function():
    fading = Equation(1, "-exp(-gamma(t-s))", parameters={"gamma": 2})
    with pytest.warns(AccuracyWarning, match="read as the parameter"):
        assert solve(fading, paths=1).end[0] == pytest.approx((2 + math.exp(-3)) / 3, abs=1e-4)
    with pytest.warns(AccuracyWarning, match="read as Euler's function"):
        assert solve(Equation("gamma/gamma(4)", parameters={"gamma": 3})).end[0] == 0.5


def test_a_derived_solution_is_typeset_without_double_signs():
    tex = "".join(solution_tex(Equation(1, -0.5, 1, drift="1 - x", diffusion=-2)))
    assert "(-" not in tex
    assert "+ -" not in tex
