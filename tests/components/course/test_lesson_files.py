"""Lessons as lecturers really write them."""

import unicodedata

import pytest
from plotly.io.json import to_json_plotly

import app
from components.course.config import Config
from components.course.lesson_files import load_lessons, parse_lesson
from components.course.site import open_site
from components.widgets.prose import prose
from solver.equations.catalogue import BUILT_IN, with_course
from solver.equations.textfile import CourseFileError, read_text
from tests.components.replies import reply_to


def step(body, heading="One"):
    return parse_lesson(f"# Title\n\n## {heading}\n\n{body}", BUILT_IN).steps[0]


def formulas(component):
    own = [getattr(component, "data-tex")] if hasattr(component, "data-tex") else []
    children = getattr(component, "children", None)
    return (
        own + [tex for child in children for tex in formulas(child)]
        if isinstance(children, list)
        else own
    )


@pytest.mark.parametrize(
    "line",
    [
        "[Go](?eq=gbm&m=8&seed=0)",
        "[Go](http://localhost:8050/?eq=gbm&m=8&seed=0)",
        "[Go](<https://hub.example.org/user/a/proxy/8050/?eq=gbm&m=8&seed=0>)",
        "http://127.0.0.1:8050/?eq=gbm&m=8&seed=0",
        "<https://example.org/walsh/?eq=gbm&m=8&seed=0>",
        "localhost:8050/?eq=gbm&m=8&seed=0",
        "- [Go](?eq=gbm&m=8&seed=0)",
        "1. **[Go](?eq=gbm&m=8&seed=0)**.",
        "> _[Go](?eq=gbm&m=8&seed=0):_",
        "http://127.0.0.1:8050/?eq=gbm&m=8&seed=0.",
    ],
)
def test_a_link_pasted_whole_sets_the_controls(line):
    assert step(f"Before.\n{line}\nAfter.")[1:3] == ("Before.\nAfter.", "eq=gbm&m=8&seed=0")


@pytest.mark.parametrize(
    "body", ["[Film](https://example.org/watch?v=1)", "~~~\n[Go](?m=8)\n## Code\n~~~", "Rule\n---"]
)
def test_other_links_code_and_rules_are_left_alone(body):
    assert step(body)[1:3] == (body, "")


@pytest.mark.parametrize(
    ("body", "said"),
    [("- [One](?m=8)\n- [Two](?m=16)", "several links"), ("- [Go](?m=eight)", "link is wrong")],
)
def test_listed_links_that_set_no_controls_stay_in_the_text_with_a_warning(body, said, caplog):
    assert step(body)[1:3] == (body, "")
    assert said in caplog.text


def test_a_first_release_link_with_spaces_still_sets_the_controls():
    assert step("[Go](?f=1 + t&k1=(t-s))").query == "f=1 + t&k1=(t-s)"


@pytest.mark.parametrize("heading", ["## Answer:", "## **Answer**", "### answer.", "## Answer ##"])
def test_an_answer_is_hidden_however_it_is_headed(heading):
    found = step(f"Why?\n\n{heading}\n\nBecause.")
    assert (found.text, found.answer) == ("Why?", "Because.")


@pytest.mark.parametrize(
    ("markdown", "expected"),
    [
        ("It costs $5-$10, or $5 and $6.", []),
        (r"`$a$` and \$b\$ and $a_1 * b_2 * c$", ["a_1 * b_2 * c"]),
        ("| a | b |\n|---|---|\n| $|x|$ | $\\|y\\|$ |\n| $5 | $6 |", ["|x|", r"\|y\|"]),
        ("$$\na % first\n+ b\n$$", ["a % first\n+ b"]),
        ("So $$ a + b $$ holds.", ["a + b"]),
    ],
)
def test_mathematics_follows_the_dollar_rule(markdown, expected):
    assert formulas(prose(markdown)) == expected


def test_html_and_script_addresses_stay_text():
    shown = to_json_plotly(
        prose("<b onclick=x>a</b> [b](javascript:alert(1)) ![c](http://example.org/c.png)")
    )
    assert '"href"' not in shown
    assert '"Img"' not in shown
    assert '"type":"B"' not in shown


def write(folder, name, text="# Title\n## On $\\sigma$\nText"):
    (folder / name).write_text(text, encoding="utf-8")


def test_files_are_in_natural_order_and_open_under_either_spelling(tmp_path):
    for name in ("10-last.md", "2-first.md", unicodedata.normalize("NFD", "3-été.md")):
        write(tmp_path, name)
    site = open_site(Config(lessons=tmp_path, cache_dir=tmp_path / "cache"))
    assert list(site.lessons)[:3] == ["first", "été", "last"]
    for form in ("NFC", "NFD"):
        reply = reply_to(site, "lesson=" + unicodedata.normalize(form, "été"))
        assert reply["linkNotices"] == []
        assert formulas(reply["updates"]["lesson"]["children"]) == [r"\sigma"]


def test_a_courses_key_wins_over_a_newer_built_in_one(tmp_path):
    write(tmp_path, "start-here.md")
    write(tmp_path, "course.toml", "format = 1\n[equations.heston]\nf = 7")
    catalogue = with_course(tmp_path / "course.toml")
    lessons = load_lessons(tmp_path, catalogue)
    assert (catalogue["heston"].equation.f, lessons["start-here"].title) == (7, "Title")
    assert "systems" not in lessons  # it speaks of the built-in Heston


def test_images_beside_a_lesson_are_served_and_nothing_else(tmp_path):
    folder = tmp_path / "lessons"
    (folder / "figures").mkdir(parents=True)
    for path in ("figures/a b.svg", "unused.png", "../outside.png", "notes.txt"):
        write(folder, path, "<svg/>")
    (folder / "link.png").symlink_to(tmp_path / "outside.png")
    shown = ["figures/a%20b.svg", "../outside.png", "link.png", "notes.txt", "mine.md"]
    write(folder, "mine.md", "# Title\n## One\n" + " ".join(f"![x]({name})" for name in shown))
    client = app._create_app(Config(lessons=folder, cache_dir=tmp_path)).server.test_client()
    answers = [
        client.get("/lesson-image", query_string={"lesson": "mine", "image": name})
        for name in (*shown, "unused.png")
    ]
    assert [answer.status_code for answer in answers] == [200, *[404] * 5]
    assert answers[0].headers["Content-Security-Policy"].startswith("sandbox")
    answers[0].close()


@pytest.mark.parametrize("text", ["# σ", "S+I→2I at βSI; I→R at γI", "[a](?b=%20%3D&c=%0A) A–B"])
def test_valid_utf_8_is_read_as_that_however_odd(tmp_path, text):
    (tmp_path / "mine.md").write_text(text, encoding="utf-8")
    assert read_text(tmp_path / "mine.md") == text


def test_a_wrong_payoff_in_an_equation_file_stops_the_start(tmp_path):
    file = tmp_path / "course.toml"
    file.write_text('format = 1\n[equations.a]\ntext = "dx = dW; x(0) = 0"\npayoff = "y(T) > 1"')
    with pytest.raises(CourseFileError, match="equation 'a': payoff"):
        open_site(Config(equations=file, cache_dir=tmp_path))
