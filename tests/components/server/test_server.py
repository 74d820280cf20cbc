import re

import pytest
import requests

import app
from components.course import site
from components.course.config import Config
from components.server import callbacks
from components.server.guards import MAX_REQUEST_BYTES
from tests.harness import UPDATE_ROUTE, finish, poster, update_body, walsh_lab


def test_health_and_unknown_addresses(server):
    assert requests.get(f"{server.url}/healthz").text == "OK"
    assert requests.get(f"{server.url}/nothing/here").status_code == 404
    assert requests.get(f"{server.url}/export/nothing").status_code == 404
    assert requests.get(f"{server.url}/_dash-component-suites/dash/none.js").status_code == 404


def test_headers_protect_the_page_and_let_a_course_embed_it(server):
    response = requests.get(server.url)
    policy = response.headers["Content-Security-Policy"]
    assert "default-src 'self'" in policy
    assert "unsafe" not in re.search("script-src[^;]*", policy)[0]
    assert "frame-ancestors" not in policy  # even * would leave out slides on disk
    assert response.headers["X-Content-Type-Options"] == "nosniff"
    assert not {"X-Frame-Options", "Set-Cookie"} & set(response.headers)
    assert '"ui":false' in response.text


def test_static_files_are_compressed_and_cached(server):
    sources = re.findall(r'(?:src|href)="(/[^"]+\.(?:js|css)[^"]*)"', requests.get(server.url).text)
    assert len(sources) > 10
    for source in sources:
        response = requests.get(server.url + source)
        assert "max-age=31536000" in response.headers["Cache-Control"], source
        assert response.headers.get("Content-Encoding") == "gzip" or len(response.content) < 1000


@pytest.mark.parametrize(
    "value",
    [
        None,
        5,
        [],
        {"query": 5},
        {"query": "m=%ff", "reached": "x", "good": []},
        {"query": "f=\ud800&\ud800=1"},
        {"reached": 10**30},
    ],
)
def test_any_value_in_an_update_gets_a_page(server, value):
    body = update_body("")
    body["inputs"][0]["value"] = value
    assert "paths-plot" in poster(server.url)(body)["response"]["reply"]["data"]["updates"]


@pytest.mark.parametrize(
    "body", ["", "{", "[]", '{"output": "x.y"}', pytest.param("[" * 5000, id="deep")]
)
def test_a_malformed_update_is_refused(server, body):
    headers = {"Content-Type": "application/json"}
    assert requests.post(server.url + UPDATE_ROUTE, body, headers=headers).status_code == 400


def test_what_is_too_large_is_refused_with_the_limit(server):
    refusals = [
        requests.post(server.url + UPDATE_ROUTE, json=update_body("f=" + "(" * MAX_REQUEST_BYTES)),
        requests.get(f"{server.url}/?f={'t' * 70_000}"),
    ]
    assert [response.status_code for response in refusals] == [413, 414]
    assert all("limited to" in response.text for response in refusals)


def test_work_past_the_time_limit_is_refused():
    slow = "%2B".join(f"erf(gamma(2%2Bsin({k}s*t)))*sqrt(t-s)" for k in range(1, 10))
    with walsh_lab(WALSH_LAB_TIME_LIMIT=1) as limited:
        reply = finish(poster(limited.url), f"f=1&k1={slow}&k2={slow}&m=1024")[-1]
        assert "more than the 1 s that one request may take" in reply["notices"][0]
        assert "paths-plot" in finish(poster(limited.url), "")[-1]["updates"]


def test_an_unforeseen_failure_gives_the_last_good_page_and_no_500(monkeypatch, tmp_path):
    def fail_on_gbm(choice, _):
        assert choice.key != "gbm"
        return {}

    monkeypatch.setattr(callbacks, "editor_state", fail_on_gbm)
    client = app._create_app(Config(cache_dir=tmp_path)).server.test_client()
    answer = client.post(UPDATE_ROUTE, json=update_body("eq=gbm", good="eq=bounded"))
    reply = answer.json["response"]["reply"]["data"]
    assert reply["values"]["eq"] == "bounded"
    assert "could not be read" in reply["linkNotices"][0]


def test_the_origins_that_may_embed_the_page_can_be_limited(tmp_path):
    config = Config(cache_dir=tmp_path, frame_ancestors="https://course.example")
    policy = (
        app._create_app(config).server.test_client().get("/").headers["Content-Security-Policy"]
    )
    assert policy.endswith("; frame-ancestors https://course.example")


def test_another_random_stream_is_announced_at_the_start_and_on_the_page(
    monkeypatch, tmp_path, caplog
):
    monkeypatch.setattr(site, "stream_warning", lambda: "A seed names other paths.")
    reply = callbacks.respond(site.open_site(Config(cache_dir=tmp_path)), {})
    assert reply["notices"] == caplog.messages == ["A seed names other paths."]
