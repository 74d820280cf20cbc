import tomllib
from urllib.parse import urlencode

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from components.link.equation_choice import FIELDS
from components.link.query import read_link, split
from components.link.settings import READERS
from solver.equations.catalogue import BUILT_IN
from tests.components.replies import reply_to
from tests.harness import ROOT

STORED = tomllib.loads((ROOT / "tests/fixtures/links-format-1.toml").read_text())["links"]


@pytest.mark.parametrize("link", STORED, ids=lambda link: link["query"][:30])
def test_stored_links_open_whole(site, link):
    for query in (link["query"], reply_to(site, link["query"])["query"]):
        reply = reply_to(site, query)
        assert reply["linkNotices"] == []
        assert reply["values"].items() >= link["state"].items()
        if "error" in link:
            first = reply["values"]["methods"].split(",")[0]
            assert reply["updates"][f"{first}-mean"]["text"] == link["error"]


@pytest.mark.parametrize(
    ("query", "named"),
    [
        ("m=48", "m = '48'"),
        ("m=16384", "m = '16384'"),
        ("m=", "m = ''"),
        ("seed=-1", "seed"),
        ("paths=1e9", "paths"),
        ("paths=10&path=10", "path = 10"),
        ("eq=nope", "eq = 'nope'"),
        ("methods=", "methods"),
        ("colour=red", "'colour'"),
        ("v=2", "v = '2'"),
        ("eq=gbm&p.sigma=0,5", "p.sigma"),
        ("eq=rough-ou&p.alpha=0.3", "p.alpha"),
        ("eq=gbm&p.tau=1", "p.tau"),
        ("eq=gbm&k1=2", "k1"),
        ("lesson=nope", "lesson"),
        ("eq=heston&show=Q", "show = 'Q'"),
        ("focus=<b>", "focus"),
        ("pin=m%3D3", "pin"),
        ("text=dx=dW,x(0)=0&k1=2", "k1"),
        ("lesson=matrix&step=9", "step"),
        ("eq=gbm&T=0", "T: must be from"),
        ("eq=gbm&sweep=tau", "sweep = 'tau' is not one of K, mu, sigma, T"),
        ("level=0,5", "level"),
        ("hide=plots", "hide"),
        ("zoom=paths-plot,x,0", "zoom"),
        ("integral=-1", "integral"),
    ],
)
def test_a_bad_parameter_falls_back_with_a_notice_that_names_it(site, query, named):
    reply = reply_to(site, query + "&norm=rms")
    [notice] = reply["linkNotices"]
    assert named in notice
    assert reply["values"]["norm"] == "rms"
    assert reply_to(site, reply["query"])["linkNotices"] == []


def test_a_wrong_equation_keeps_its_text_and_shows_the_last_good_one(site):
    typed = "eq=custom&f=1&k1=foo&k2=x&p.sigma=0.7"
    reply = reply_to(site, typed, good="eq=gbm")
    assert [mistake["text"][:3] for mistake in reply["editor"]["mistakes"]] == ["k1:", "k2:"]
    assert split(reply["query"]).items() >= split(typed).items()
    assert reply["updates"]["paths-plot"] == reply_to(site, "eq=gbm")["updates"]["paths-plot"]
    assert reply_to(site, typed)["values"]["edit"] == "1"


NAMES = st.sampled_from([*READERS, *FIELDS, "text", "eq", "v", "p.sigma", "p.α", "p.k", "p.", "?"])
TEXTS = st.sampled_from(
    [
        "1",
        "0",
        "16",
        "gbm",
        "custom",
        "rough-ou",
        "sigma",
        "k t",
        "kubo",
        "y",
        "dx=σ dW;x(0)=k;σ=2",
        "1e300",
        "-1",
    ]
)


@given(st.dictionaries(NAMES, st.one_of(TEXTS, st.text(max_size=6)), max_size=6))
@settings(max_examples=400)
def test_any_link_has_a_standard_form_that_reads_back_the_same(link):
    first = read_link(split(urlencode(link)), BUILT_IN)
    second = read_link(split(first.query), BUILT_IN)
    assert (second.settings, second.query, second.notices) == (first.settings, first.query, [])


def test_a_slider_rewrites_a_value_in_the_text_unless_that_is_being_typed(site):
    query = urlencode(
        {"text": "dx = σ dW + k dt\nx(0) = 0, σ = 0.4  # small", "p.sigma": 0.9, "p.k": 2}
    )
    moved, typed = (split(reply_to(site, query, typing=flag)["query"]) for flag in (False, True))
    assert (moved["text"].splitlines()[1], moved["p.k"]) == ("x(0) = 0, σ = 0.9  # small", "2")
    assert "σ = 0.4" in typed["text"]
    assert "p.sigma" not in {**moved, **typed}


@pytest.mark.parametrize(
    "link", [link for link in STORED if "error" in link], ids=lambda link: link["query"][:30]
)
def test_the_editor_opens_on_a_text_that_states_the_same_equation(site, link):
    first = reply_to(site, link["query"])
    kept = {k: v for k, v in split(first["query"]).items() if k not in (*FIELDS, "lesson", "step")}
    values = {
        f"p.{parameter['name']}": parameter["value"] for parameter in first["editor"]["parameters"]
    }
    second = reply_to(
        site, urlencode(kept | values | {"eq": "custom", "text": first["editor"]["text"]})
    )
    assert second["sound"]
    key = first["values"]["methods"].split(",")[0] + "-mean"
    assert second["updates"][key] == first["updates"][key]
