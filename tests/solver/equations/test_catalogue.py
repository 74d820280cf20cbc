import re
from contextlib import suppress

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from components.link.equation_choice import text_of
from solver import Equation
from solver.equations.catalogue import BUILT_IN, with_course
from solver.equations.textfile import CourseFileError
from tests.harness import ROOT

COURSE = (ROOT / "tests/fixtures/course-format-1.toml").read_text(encoding="utf-8")


def load(tmp_path, data):
    path = tmp_path / "course.toml"
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return with_course(path)


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32-le", "cp1252"]
)
def test_a_course_file_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    catalogue = load(tmp_path, COURSE.replace("\n", newline).encode(encoding))
    entry = catalogue["vasicek"]
    assert list(catalogue) == [*BUILT_IN, "vasicek", "shortest"]
    assert (entry.title, entry.group, entry.symbol) == (
        "Taux d'intérêt de Vasicek",
        "Séance 3",
        "r",
    )
    assert entry.ranges == {"k": (0, 5)}
    assert entry.equation == Equation(
        0.05, "k", "sigma", drift="0.03 - x", diffusion=1, T=2, parameters={"k": 1.5, "sigma": 0.01}
    )
    assert catalogue["shortest"].companion.equation.f == "-t"


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("format = 1", "", "format: is missing"),
        ("Retour à", r"Raise \theta and \beta", "line 7: between double quotes"),
        ("Retour à", r"Raise \sigma", "single quotes"),
        ('k1 = "k"', r'k1 = "\frac{k}{2}"', "single quotes"),
        ("f = 0.05", "text = 'dx = dW'", "'vasicek': k1: cannot stand beside text"),
        ("format = 1", "format = 2", "this release reads format = 1"),
        ('k1 = "k"', 'k1 = "k x"', "equation 'vasicek': k1: 'x' at position 3"),
        ("drift =", "drfit =", "'vasicek': 'drfit': is not a known field; did you mean 'drift'"),
        ("T = 2", "T = 2,5", "line 14"),
        ("T = 2", "T = [2]", "'vasicek': T: must be a number"),
        ("f = 0.05", "", "'vasicek': f: is missing"),
        ("equations.vasicek", "equations.stock", "'stock': key: is taken"),
        ("value = 1.5", "value = 9", "'vasicek': k: needs min < max"),
        ('f = "-t"', 'f = "-s"', "'shortest': companion.f: 's'"),
    ],
)
def test_a_mistake_names_the_file_the_entry_and_the_cause(tmp_path, old, new, said):
    with pytest.raises(CourseFileError, match=f"course.toml: .*{re.escape(said)}"):
        load(tmp_path, COURSE.replace(old, new))


@pytest.mark.parametrize(
    ("title", "encoding"), [("Задача", "cp1251"), ("随机微分方程的例子", "gbk")]
)
def test_an_unknown_code_page_is_not_guessed(tmp_path, title, encoding):
    with pytest.raises(CourseFileError, match="save it as UTF-8"):
        load(tmp_path, f'format = 1\n[equations.a]\nf = 1\ntitle = "{title}"'.encode(encoding))


@given(st.integers(0, len(COURSE)), st.integers(0, 12), st.binary(max_size=4))
@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
def test_a_damaged_file_loads_or_gets_a_message(tmp_path, start, length, noise):
    data = COURSE.encode()
    with suppress(CourseFileError):
        assert len(load(tmp_path, data[:start] + noise + data[start + length :])) > len(BUILT_IN)


def test_every_built_in_equation_is_described():
    assert all(entry.description and entry.group != "This course" for entry in BUILT_IN.values())


def test_empty_fields_take_their_defaults_and_plain_escapes_stay(tmp_path):
    fields = "".join(f'{name} = ""\n' for name in ("title", "group", "symbol", "k2", "exact", "T"))
    text = (
        f"format = 1\n[equations.a]\nf = 1\n{fields}"
        + r'description = "One.\nTwo \"\u03b1\" \\theta"'
    )
    entry = load(tmp_path, text)["a"]
    assert (entry.title, entry.symbol, entry.equation) == ("a", "x", Equation(1))
    assert entry.description == r'One. Two "α" \theta'


def test_a_course_file_can_hold_a_system_as_text(tmp_path):
    stored = (ROOT / "tests/fixtures/course-format-1-text.toml").read_text(encoding="utf-8")
    entry = load(tmp_path, stored)["damped"]
    assert (entry.equation.unknowns, entry.ranges) == (("x", "v"), {"c": (0, 3)})
    assert (dict(entry.equation.parameters), entry.equation.T) == ({"c": 0.5, "sigma": 0.2}, 6)
    with pytest.raises(CourseFileError, match="'damped': text, line 2: unknown name 'foo'"):
        load(tmp_path, stored.replace("c v", "foo"))


@pytest.mark.parametrize(
    ("entry", "encoding", "said"),
    [
        ("text = “dX = dW; X(0) = 0”", "utf-8", "“ is a curly quote"),
        ('text = "dX = dW; X(0) = 0”', "cp1252", "” is a curly quote"),
        ("text = ‘’’\ndX = dW\n‘’’", "utf-16", "‘ is a curly quote"),
        ("text = 'dX = σ dW; X(0) = 0; σ = 1'", "cp1253", "stands for σ, save its file as UTF-8"),
        ("f = 'λ t'\nparameters.lambda = 1", "cp1253", "stands for λ, save its file as UTF-8"),
        ("f = 1\nparameters.σ = 1", "utf-8", "write a key in Latin letters"),
    ],
)
def test_what_a_word_processor_or_a_code_page_did_is_named(tmp_path, entry, encoding, said):
    with pytest.raises(CourseFileError, match=said):
        load(tmp_path, f"format = 1\n[equations.a]\n{entry}\n".encode(encoding))


@pytest.mark.parametrize(
    "text",
    [f"```toml\n{COURSE}\n```\n", f"\n```\n{COURSE}```", re.sub(r"= ([\d.]+)", r'= "\1"', COURSE)],
)
def test_a_code_fence_and_quotes_round_numbers_change_nothing(tmp_path, text):
    found, clean = (load(tmp_path, own)["vasicek"] for own in (text, COURSE))
    assert (text_of(found), found.ranges) == (text_of(clean), clean.ranges)
    assert found.equation.parameters == clean.equation.parameters
