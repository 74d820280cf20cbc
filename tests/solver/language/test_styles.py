"""A random system reads as one model in every style, and any text gives a result or a message."""

from hypothesis import given, settings
from hypothesis import strategies as st

from components.frame.editor import editor_state
from components.link.equation_choice import from_text
from components.link.settings import Settings
from solver import EquationError, System
from solver.equations.catalogue import BUILT_IN
from solver.language.expression.vocabulary import GREEK
from solver.solving.display.typeset import equation_tex
from tests.solver.language.same import assert_same_paths
from tests.solver.language.test_pastes import PASTES, text_of

VALUES = {"a": 0.7, "kappa": 1.3, "sigma": 0.4, "k_1": 0.6}
FORMULAS = st.recursive(
    st.sampled_from([*VALUES, "0.5", "2", "unknown 0", "unknown 1"]),
    lambda parts: st.one_of(
        st.tuples(st.sampled_from(["+", "-", "*", "/"]), parts, parts),
        st.tuples(st.sampled_from(["sin", "tanh", "square", "root"]), parts),
    ),
    max_leaves=4,
)


class Plain:
    def __init__(self, unknowns):
        self.unknowns = unknowns

    def formula(self, tree):
        if isinstance(tree, str):
            return self.unknowns[int(tree[-1])] if tree.startswith("unknown") else tree
        operation, *parts = tree[0], *map(self.formula, tree[1:])
        forms = {"/": "({})/(2 + ({})^2)", "square": "sin({})^2", "root": "sqrt(1 + ({})^2)"}
        usual = f"(({{}}) {operation} ({{}}))" if parts[1:] else f"{operation}({{}})"
        return f"({forms.get(operation, usual).format(*parts)})"

    def equation(self, index, drift, noise):
        x = self.unknowns[index]
        return f"d{x} = {self.formula(drift)} dt + {self.formula(noise)} dW{index + 1}; {x}(0) = 1"


class Styled:
    """Writes each sign in a style that is drawn for it, and each kind of name in one style."""

    def __init__(self, unknowns, draw):
        self.unknowns = unknowns
        self.pick = lambda *options: draw(st.sampled_from(options))
        self.time = self.pick("", "_t", "_{t}", "(t)", r"\left(t\right)", "ₜ")
        self.noise = self.pick(
            *("dW{}", "dW_{{{},t}}", "dW^{}_t", "dW_t^{{({})}}", r"\mathrm{{d}}B_{}(t)", "dZ_{}"),
            "white",
        )

    def name(self, name):
        if name in GREEK:
            return self.pick(f" {name} ", f"\\{name} ", GREEK[name])
        return self.pick("k_1", "k_{1}", "k₁", "k1") if name == "k_1" else name

    def bracket(self, text):
        return self.pick("({})", "[{}]", r"\left({}\right)", r"\Big( {} \Big)").format(text)

    def formula(self, tree):
        if isinstance(tree, str):
            if not tree.startswith("unknown"):
                return self.name(tree)
            return self.name(self.unknowns[int(tree[-1])]).rstrip() + self.time
        operation = tree[0]
        first, last = (self.bracket(self.formula(part)) for part in (tree[1], tree[-1]))
        square = self.pick("^2", "^{2}", "**2", "²")
        if operation == "/":
            below = f"2 + {last}{square}"
            return self.pick(r"\frac{{{}}}{{{}}}", r"{{{} \over {}}}", "{}/({})").format(
                first, below
            )
        if operation == "root":
            root = self.pick(r"\sqrt{{{}}}", "√({})", "np.sqrt({})")
            return root.format(f"1 + {first}{square}")
        if operation == "square":
            return self.pick(f"sin{first}{square}", rf"\sin^2{first}")
        if operation in ("sin", "tanh"):
            return self.pick(f" {operation}", f"\\{operation}") + first
        signs = {"+": ["+", " + "], "-": ["-", " − "], "*": ["", " ", "*", "·", r"\cdot", r"\,"]}
        return first + self.pick(*signs[operation]) + last

    def equation(self, index, drift, noise):
        x = self.name(self.unknowns[index]).strip()
        drift, noise = (self.bracket(self.formula(tree)) for tree in (drift, noise))
        d = self.pick("d", r"\mathrm{d}", r"{\rm d}")
        if self.noise == "white":
            rate = self.pick(f"{x}'", rf"\dot{{{x}}}", f"{d}{x}/{d}t", rf"\frac{{{d}{x}}}{{{d}t}}")
            white = self.pick("ξ_{}(t)", r"\xi_{{{}}}(t)", "xi_{}(t)").format(index + 1)
            forms = ["{0} = {1} + {2} {3}", "{0} - {1} = {2}{3}", "2 {0} = 2 {1} + 2 {3} {2}"]
            line = self.pick(*forms).format(rate, drift, noise, white)
        else:
            forms = [
                "{0} = {1} {4}t + {2} {3}",
                r"{0} &= {2}\,{3} + {1}\,{4}t",
                "{0} - {1}{4}t = {2}{3}",
            ]
            measure = self.noise.format(index + 1)
            line = self.pick(*forms).format(d + x + self.time, drift, noise, measure, d)
        wrapper = self.pick(
            *(
                "{}",
                "$${}$$",
                r"{{\displaystyle {},}}",
                r"\boxed{{{}}}",
                r"\[ {}. \]",
                "{}   (2.1)",
            ),
            *(r"{}, \quad t \ge 0", r"\begin{{equation}} {} \tag{{3}} \end{{equation}}"),
        )
        start = self.pick(f"{x}(0) = 1", f"{x}_0=1.", f"where ${x}_{{0}} = 1$")
        return wrapper.format(line) + self.pick("\n", "; ", r" \\ ") + start


@given(
    st.lists(st.sampled_from(["X", "v", "S", "y", "theta"]), min_size=2, max_size=2, unique=True),
    st.lists(st.tuples(FORMULAS, FORMULAS), min_size=2, max_size=2),
    st.data(),
)
@settings(max_examples=150)
def test_a_random_system_in_random_styles_is_the_same_model(unknowns, terms, data):
    values = [f"{name} = {value}" for name, value in (VALUES | {"T": 0.1}).items()]
    plain, styled = (
        "\n".join([*(writer.equation(index, *pair) for index, pair in enumerate(terms)), *values])
        for writer in (Plain(unknowns), Styled(unknowns, data.draw))
    )
    assert_same_paths(styled, plain)


SIGNS = [
    *"xyWZHtsTdDiξητ=+-*/^()[]{},;.:'∘∫∂∇⟨⟩_$<>|≡∈\n 012#\\", "dx", "dt", "dW", "(t)", "(0)", "(2)",
    "x''", r"\frac", r"\dot", r"\over", r"\left(", r"\right)", r"\ln", r"\bar", r"\delta", "corr",
    r"{\displaystyle ", "from ", "exact ", " where ", " words here ", "x(0)=1", "ξ(t)", "D^α ",
]  # fmt: skip
EDITS = st.tuples(st.floats(0, 1), st.integers(0, 6), st.sampled_from(["", *SIGNS]))


def edited(paste, edits):
    text = text_of(paste)
    for share, length, new in edits:
        start = int(share * len(text))
        text = text[:start] + new + text[start + length :]
    return text


@given(
    st.one_of(
        st.builds(edited, st.sampled_from(PASTES), st.lists(EDITS, min_size=1, max_size=3)),
        st.lists(st.sampled_from(SIGNS), max_size=12).map("".join),
        st.lists(st.sampled_from(SIGNS), max_size=6).map(lambda s: f"{''.join(s)} = x; x(0) = 1"),
    )
)
@settings(max_examples=1000)
def test_any_text_gives_a_system_that_reads_back_or_a_message(text):
    choice = from_text(text, {})
    notes = editor_state(choice, Settings(choice.entry or BUILT_IN["stock"]))["notes"]
    assert all(note["start"] <= note["stop"] <= len(text) for note in notes)
    if choice.mistakes:
        assert isinstance(choice.mistakes[0], EquationError)
    else:
        system = choice.entry.equation
        assert equation_tex(system)
        # A value for a_t would be read back as the formula of a(t).
        if not any(name.endswith(("_t", "_s")) for name in system.parameters):
            assert System(str(system)) == system
