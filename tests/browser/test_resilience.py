"""Drags, long jobs, failed requests and a server that goes away."""

from itertools import pairwise

import pytest
from numpy.testing import assert_allclose
from playwright.sync_api import expect

from solver import EXAMPLES, solve
from tests.harness import UPDATE_ROUTE, walsh_lab


def assert_ends_on_the_slider(lab):
    seed = int(lab.settle().page.input_value("#seed"))
    assert lab.link["seed"] == str(seed) != "0"
    assert_allclose(lab.steps(), solve(EXAMPLES["stock"], seed=seed, paths=1).x[0], rtol=1e-6)


def test_a_drag_redraws_as_it_goes_with_one_request_at_a_time(open_lab):
    lab = open_lab()
    before = lab.steps()
    lab.drag("seed", 0.1, 0.8, moves=60)
    assert (lab.steps() != before).any()
    lab.page.mouse.up()
    assert_ends_on_the_slider(lab)
    spans = lab.page.evaluate(
        """performance.getEntriesByType("resource").filter((entry) => entry.name.includes("update"))
           .map((entry) => [entry.startTime, entry.responseEnd])"""
    )
    assert len(spans) > 3
    assert all(later[0] >= earlier[1] for earlier, later in pairwise(spans))


@pytest.mark.parametrize(
    "failure",
    [
        lambda route: route.abort(),
        lambda route: route.fulfill(status=502, body="Bad gateway"),
        lambda route: route.fulfill(status=504, body="No replica could be reached"),
        lambda route: route.fulfill(body='{"response": {"rep', content_type="application/json"),
    ],
    ids=["dropped", "502", "504 at once", "cut short"],
)
def test_the_last_value_wins_after_failed_requests(open_lab, failure):
    lab = open_lab()
    lab.page.route(f"**{UPDATE_ROUTE}", failure)
    lab.drag("seed", 0.1, 0.5, moves=5)
    lab.page.mouse.up()
    expect(lab.page.locator("#offline")).to_contain_text("not answering")
    lab.page.unroute_all()
    assert_ends_on_the_slider(lab)
    lab.forgive_network_errors()


@pytest.mark.parametrize("giving_up", ["the proxy", "the page"])
def test_a_request_that_ran_out_of_time_is_not_sent_again(open_lab, giving_up):
    lab, sent = open_lab(), []

    def never_finish(route):
        sent.append(route)
        if giving_up == "the proxy":
            lab.page.evaluate("window.late += 30000")
            route.fulfill(status=504, body="Gateway timeout")

    lab.page.evaluate(
        """() => {
            const timeout = AbortSignal.timeout.bind(AbortSignal);
            window.restore = () => (AbortSignal.timeout = timeout);
            AbortSignal.timeout = () => timeout(600);
            const now = performance.now.bind(performance);
            window.late = 0;
            performance.now = () => now() + window.late;
        }"""
    )
    lab.page.route(f"**{UPDATE_ROUTE}", never_finish)
    lab.page.press("#seed", "ArrowUp")
    expect(lab.page.locator("#notices")).to_contain_text("not sent again")
    lab.page.wait_for_timeout(1500)  # in which a failed request is tried three times
    assert len(sent) == 1
    lab.page.unroute_all()
    lab.page.evaluate("window.restore() && null")
    lab.page.fill("#seed", "12")
    assert_ends_on_the_slider(lab)
    assert lab.text("notices") == ""
    lab.forgive_network_errors()


def test_a_long_job_shows_progress_and_can_be_superseded(open_lab):
    lab = open_lab("m=1024&seed=31")
    lab.page.press("#paths", "End")
    expect(lab.page.locator("#progress")).to_be_visible()
    first = lab.page.get_attribute("#progress-bar", "value")
    expect(lab.page.locator("#progress-bar")).not_to_have_attribute("value", first)
    assert lab.slide("paths", 20).text("error-table-title") == "Error at m = 1024, 20 paths"
    expect(lab.page.locator("#progress")).to_be_hidden()
    asked = [request.post_data_json["inputs"][0]["value"] for request in lab.updates]
    assert "paths=20" in asked[-1]["query"]
    assert max(request["reached"] for request in asked) < 20


def test_the_page_says_when_the_server_is_away_and_recovers(visit):
    with walsh_lab() as first:
        lab = visit(first.url)
    lab.page.fill("#seed", "12")
    expect(lab.page.locator("#offline")).to_contain_text("not answering")
    assert lab.link["seed"] == "12"
    with walsh_lab(port=first.port):
        assert_ends_on_the_slider(lab)
        assert lab.text("offline") == ""
    lab.forgive_network_errors()


@pytest.mark.parametrize(
    "answer",
    [
        {"status": 401, "body": "Unauthorized"},
        {"status": 302, "headers": {"Location": "/login"}},
        {"body": "<form>Log in</form>", "content_type": "text/html"},
    ],
    ids=["401", "redirect", "login page"],
)
def test_an_expired_login_has_its_own_message(open_lab, answer):
    lab = open_lab()
    lab.page.route(f"**{UPDATE_ROUTE}", lambda route: route.fulfill(**answer))
    lab.page.fill("#seed", "12")
    expect(lab.page.locator("#offline")).to_contain_text("Your login has expired")
    lab.page.unroute_all()
    assert_ends_on_the_slider(lab)
    lab.forgive_network_errors()


def test_a_browser_that_is_too_old_has_its_own_message(browser, server):
    with browser.new_page() as page:
        page.add_init_script("delete AbortSignal.timeout")
        page.goto(server.url, wait_until="networkidle")
        expect(page.locator("#too-old")).to_contain_text("Firefox 100")
        assert page.text_content("#offline") == ""
