"""The examples in the docs work as they are printed."""

import re
import runpy

import numpy as np

from components.course.lesson_files import parse_lesson
from components.link.settings import READERS
from solver import System, solve
from solver.equations.catalogue import BUILT_IN, load_catalogue
from solver.language.expression.functions import FUNCTIONS
from tests.harness import ROOT


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def example(page, language):
    return re.search(rf"```{language}\n(.*?)```", text_of(page), re.DOTALL)[1]


def test_the_python_examples(tmp_path):
    for page in ("README.md", "docs/python.md"):
        (tmp_path / "example.py").write_text(example(page, "python"), encoding="utf-8")
        assert runpy.run_path(tmp_path / "example.py")["solution"].x.shape == (200, 64)
    (tmp_path / "example.py").write_text(example("docs/expectations.md", "python"), "utf-8")
    assert abs(runpy.run_path(tmp_path / "example.py")["e"].value - 10.4506) < 0.02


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


def test_every_link_parameter_equation_and_function_is_listed():
    assert [name for name in READERS if f"`{name}`" not in text_of("docs/links.md")] == []
    listed = set(re.findall(r"[\w-]+", text_of("docs/equations.md")))
    assert {*BUILT_IN, *FUNCTIONS} <= listed
