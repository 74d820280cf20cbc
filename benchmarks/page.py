"""The page in Chromium: key press to paint, frames in a drag, and bytes on the wire."""

import math
import sys
import time
from statistics import median

from playwright.sync_api import Browser, Page

from benchmarks.report import at_least, at_most, row, table
from solver import EXAMPLES
from solver.equations.system import model_of
from tests.harness import ROOT, chromium, free_port, listening, walsh_lab

PRESSES, ROUNDS = 6, 10
PLOTS = ("paths-plot", "error-plot", "bands-plot")

# A frame counts once all the plots named have been redrawn and the browser has then painted.
WATCH = """(names) => {
  const plots = names.map((name) => document.querySelector(`#${name} .js-plotly-plot`));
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


def _opened(browser: Browser, url: str, plots: tuple[str, ...] = PLOTS) -> Page:
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    page.goto(url)
    for plot in PLOTS:
        page.wait_for_selector(f"#{plot} .scatterlayer .trace", state="attached")
    page.wait_for_timeout(1000)
    page.evaluate(WATCH, plots)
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
    for name, times, limit in (("Cached", cached, 1.2), ("New seed", fresh, 1.6)):
        ratio = median(times) / median(floor)
        row(name, f"{median(times):.0f} ms", f"{ratio:.2f}×", at_most(ratio, limit))


def _drag(page: Page, control: str, duration: float = 2.0) -> float:
    """Frames a second. The slider for m has few stops, so it is swept to and fro."""
    box = page.locator(f"#{control}").bounding_box()
    assert box
    left, y = box["x"] + box["width"] * 0.1, box["y"] + box["height"] / 2
    page.mouse.move(left, y)
    page.mouse.down()
    page.evaluate("frameTimes.length = 0")
    began, sweeps = time.perf_counter(), 8 if control == "m" else 1
    while (share := (time.perf_counter() - began) / duration) < 1:
        page.mouse.move(left + (1 - abs(share * sweeps % 2 - 1)) * box["width"] * 0.8, y)
        time.sleep(max(began + share * duration + 1 / 60 - time.perf_counter(), 0))  # a 60 Hz mouse
    rate = page.evaluate("frameTimes.length") / (time.perf_counter() - began)
    page.mouse.up()
    page.wait_for_selector("#view[aria-busy=false]")
    return float(rate)


def _drags(browser: Browser, url: str) -> None:
    columns = "Equation", "First parameter", "Seed", "m", "T", "Target"
    table("Frames a second of the path in a drag", *columns)
    for key, equation in EXAMPLES.items():
        page, rates = _opened(browser, f"{url}/?eq={key}&seed=5000", ("paths-plot",)), []
        for control in ("parameter-0", "seed", "m", "horizon"):
            # Without noise, a new seed leaves nothing to redraw.
            idle = {
                "seed": not model_of(equation).is_random,
                "parameter-0": not equation.parameters,
            }
            rates.append(math.nan if idle.get(control) else _drag(page, control))
        page.close()
        least = min(rate for rate in rates if not math.isnan(rate))
        cells = [f"{rate:.1f}".replace("nan", "") for rate in rates]
        row(key, *cells, at_least(least, 15 if key == "stock" else 10))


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
        _drags(browser, ours.url)
        _transfer(browser, ours.url)
