"""No label of a plot is cut off or printed over another."""

import pytest

CLASHES = """() => [...document.querySelectorAll(".plot-card:not([hidden]) .picture")].flatMap((picture) => {
  const frame = picture.getBoundingClientRect();
  const labels = [...picture.querySelectorAll(".axis-title, [class$=tick] > text, text[class$=title]")]
    .filter((label) => label.textContent && label.getBoundingClientRect().width)
    .map((label) => [label.textContent, label.getBoundingClientRect()]);
  const shared = (a, b, from, to) => Math.min(a[to], b[to]) - Math.max(a[from], b[from]);
  // A line of text has a few empty pixels above and below its letters.
  const meet = (a, b) => shared(a, b, "left", "right") > 1 && shared(a, b, "top", "bottom") > 4;
  const isCut = (box) => shared(box, frame, "left", "right") < box.width - 1 || shared(box, frame, "top", "bottom") < box.height - 4;
  return labels.flatMap(([text, box], index) => [
    ...(isCut(box) ? [`${picture.firstChild.id}: ${text} is cut`] : []),
    ...labels.slice(0, index).filter(([, other]) => meet(box, other)).map(([other]) => `${picture.firstChild.id}: ${text} on ${other}`),
  ]);
})"""  # noqa: E501


@pytest.mark.parametrize(("look", "width"), [("", 390), ("&projector=1", 1024)])
@pytest.mark.parametrize(
    "state",
    [
        "noise=1",
        "eq=cir&view=more",
        "eq=fractional&view=expect&samples=256",
        "text=dx = 0.001 dW, x(0) = 1",
        "text=dx = -9000 dt %2B 3e4 dW, x(0) = 0, T = 5000",
        "text=dx = dW, x(0) = 0, T = 1e12",
        "text=dx = dW, x(0) = 0, T = 2.5e-9",
        "text=dx = 1e-7 dW, x(0) = 0&view=more",
    ],
)
def test_labels_are_whole_and_apart(open_lab, state, look, width):
    page = open_lab(state + look, width=width).page
    assert page.locator(".axis-title").count() > 0
    assert page.evaluate(CLASHES) == []
