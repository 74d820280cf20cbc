"""A drag of a typed equation's parameter reads its text once, and shows what the new text would."""

from urllib.parse import parse_qsl, urlencode

from solver.language import read_statements
from tests.components.replies import figures_in, reply_to

TEXT = "dx = -k x dt + 0.31 sqrt(1 + x^2) dW\nk = 2.25; x(0) = 1"


def dragged(site, text, value, **more):
    return reply_to(site, urlencode({"text": text, "m": 32, "p.k": value}), **more)


def test_the_text_is_read_once(site):
    dragged(site, TEXT, 2.3, pace="draft")
    readings = read_statements.cache_info().misses
    replies = [dragged(site, TEXT, value, pace="draft") for value in (2.35, 2.4, 0, 12.125)]
    assert read_statements.cache_info().misses == readings
    assert replies[-1]["editor"]["text"] == TEXT.replace("2.25", "12.125")
    assert figures_in(replies[0]) != figures_in(replies[1])


def test_the_link_that_a_drag_leaves_shows_the_same(site):
    moved = dragged(site, TEXT, 0.625)
    assert dict(parse_qsl(moved["query"]))["text"] == TEXT.replace("2.25", "0.625")
    # With a space more it is a new text, for which nothing has been assembled.
    fresh = reply_to(site, urlencode({"text": TEXT.replace("2.25", " 0.625"), "m": 32}))
    assert figures_in(fresh) == figures_in(moved)


def test_a_mistake_that_a_value_makes_is_marked_in_the_new_text(site):
    reply = dragged(site, "k = 2; dx = -x dt + log(k) dW; x(0) = 1", -12.5)
    text, [mistake] = reply["editor"]["text"], reply["editor"]["mistakes"]
    assert "log(-12.5) is not finite" in mistake["text"]
    assert text[mistake["position"] - 1 :].startswith("dx")
