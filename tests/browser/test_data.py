"""A visitor's own data, from the drop to the download."""

import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.components.rates import by_regression, rates

DROP = """([name, text]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([text], name));
  document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""
PATIENT = {"timeout": 60_000}


def spreadsheet(x):
    rows = [
        f"15.{k % 12 + 1:02}.{2000 + k // 12};{f'{v}'.replace('.', ',')}" for k, v in enumerate(x)
    ]
    return "\r\n".join(["Zinsen;", "Datum;Zins", *reversed(rows)])


def drop(lab, x):
    lab.page.evaluate(DROP, ["Zins.csv", spreadsheet(x)])
    expect(lab.page.locator("#data-plot-card")).to_contain_text(f"{len(x)} values", **PATIENT)
    lab.settle()


def fit(lab, model):
    lab.click(f"#data-panel >> text={model}").page.click("#fit")
    expect(lab.page.locator("#estimates")).to_contain_text("±", **PATIENT)
    lab.settle()


def test_a_file_is_fitted_compared_forecast_and_kept(visit, server):
    lab, x = visit(f"{server.url}/?view=data"), rates(rows=120)
    drop(lab, x)
    fit(lab, "Vasicek")
    k, theta, _ = by_regression(x, 1 / 12)
    assert float(lab.link["p.k"]) == pytest.approx(k, rel=1e-3)
    fit(lab.click("#pin"), "With memory")
    expect(lab.page.locator("#fit-verdict")).to_contain_text("The data prefers")
    with lab.page.expect_download() as download:
        lab.page.click("#download-forecast")
    last = pd.read_csv(download.value.path(), comment="#", encoding="utf-8-sig").iloc[-1]
    assert (last.time, last.q50) == ("2011-08-15", pytest.approx(theta, abs=0.4))
    verdict = lab.text("fit-verdict")
    lab.page.reload()
    assert lab.settle().text("fit-verdict") == verdict

    other = visit(lab.page.url)
    expect(other.page.locator("#view")).to_contain_text("needs the file 'Zins.csv'")
    drop(other, x[:60])  # its own file of that name
    own = other.page.url
    other.page.go_back()
    expect(other.page.locator("#view")).to_contain_text("needs the file 'Zins.csv'")
    drop(other, x)
    assert other.text("fit-verdict") == verdict
    other.page.goto(own)
    expect(other.page.locator("#data-plot-card")).to_contain_text("60 values")
