"""The page in Chromium: key press to paint, frames in a drag, and bytes on the wire."""

import sys
import time
from statistics import median

from playwright.sync_api import Browser, Page

from benchmarks.report import at_least, at_most, row, table
from tests.harness import ROOT, chromium, free_port, listening, walsh_lab

PRESSES, ROUNDS = 6, 10

# A frame counts once all three plots have been redrawn and the browser has then painted.
WATCH = """() => {
  const plots = [...document.querySelectorAll(".js-plotly-plot")];
  const drawn = new Set();
  window.frameTimes = [];
  addEventListener("keydown", (event) => { window.pressedAt = event.timeStamp; drawn.clear(); });
  for (const plot of plots) plot.on("plotly_afterplot", () => {
    drawn.add(plot);
    if (drawn.size < plots.length) return;
    drawn.clear();
    requestAnimationFrame(() => setTimeout(() => {
      frameTimes.push(performance.now());
      window.onFrame?.();
    }));
  });
}"""
ARM = "() => { window.nextFrame = new Promise((done) => { window.onFrame = done; }); }"
LATENCY = "async () => { await nextFrame; return frameTimes.at(-1) - pressedAt; }"


def _opened(browser: Browser, url: str) -> Page:
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    page.goto(url)
    for plot in ("paths-plot", "error-plot", "bands-plot"):
        page.wait_for_selector(f"#{plot} .scatterlayer .trace", state="attached")
    page.wait_for_timeout(1000)
    page.evaluate(WATCH)
    return page


def _latencies(page: Page, key: str) -> list[float]:
    page.focus("#seed")
    found = []
    for _ in range(PRESSES):
        page.evaluate(ARM)
        page.keyboard.press(key)
        found.append(page.evaluate(LATENCY))
        time.sleep(0.15)
    return found


def _key_presses(ours: Page, trivial: Page) -> None:
    floor, fresh, cached = [], [], []
    for _ in range(ROUNDS):
        floor += _latencies(trivial, "ArrowRight")
        fresh += _latencies(ours, "ArrowRight")
        cached += _latencies(ours, "ArrowLeft")
        cached += _latencies(ours, "ArrowRight")
    table("Key press to three plots painted", "Case", "Median", "Ratio", "Target")
    row("Trivial Dash app", f"{median(floor):.0f} ms", "", "")
    for name, times, limit in (("Cached", cached, 1.5), ("New seed", fresh, 2)):
        ratio = median(times) / median(floor)
        row(name, f"{median(times):.0f} ms", f"{ratio:.2f}×", at_most(ratio, limit))


def _drag(page: Page, name: str, duration: float = 4.0) -> None:
    box = page.locator("#seed").bounding_box()
    assert box
    left, y = box["x"] + box["width"] * 0.15, box["y"] + box["height"] / 2
    page.mouse.move(left, y)
    page.mouse.down()
    page.evaluate("frameTimes.length = 0")
    began = time.perf_counter()
    while (share := (time.perf_counter() - began) / duration) < 1:
        page.mouse.move(left + share * box["width"] * 0.8, y)
        time.sleep(0.016)
    rate = page.evaluate("frameTimes.length") / (time.perf_counter() - began)
    page.mouse.up()
    row(name, f"{rate:.1f}", at_least(rate, 5))


def _transfer(browser: Browser, url: str) -> None:
    page = browser.new_page()
    table("Bytes on the wire", "Case", "MB", "Target")
    total = "performance.getEntries().reduce((sum, entry) => sum + (entry.transferSize ?? 0), 0)"
    for name, limit in (("First load", 3), ("Second visit", None)):
        page.goto("about:blank")
        page.goto(url, wait_until="networkidle")
        page.wait_for_selector("#view[aria-busy=false]")
        megabytes = page.evaluate(total) / 1e6
        row(name, f"{megabytes:.2f}", at_most(megabytes, limit))


def main() -> None:
    port = free_port()
    command = [sys.executable, "-m", "benchmarks.trivial_app", port]
    with walsh_lab() as ours, listening(command, port, cwd=ROOT) as trivial, chromium() as browser:
        _key_presses(_opened(browser, ours.url), _opened(browser, trivial.url))
        table("Dragging the seed, nothing cached", "Equation", "Frames a second", "Target")
        for key in ("stock", "example-2", "bounded", "rough-heston"):
            page = _opened(browser, f"{ours.url}/?eq={key}")
            _drag(page, key)
            page.close()
        _transfer(browser, ours.url)
