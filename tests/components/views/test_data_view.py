"""The Data view and its files, against a regression, which is Vasicek's exact fit at even times."""

import base64
import io
import json
import re
from urllib.parse import urlencode

import numpy as np
import pandas as pd
import pytest
from plotly.utils import PlotlyJSONEncoder

import app
from components.course.config import Config
from components.course.site import open_site
from components.views.data import MODELS
from tests.components.rates import as_csv, by_regression, rates
from tests.components.replies import figures_in, reply_to, trace_named, unpacked


def held(text, **more):
    content = base64.b64encode(text.encode()).decode()
    return {"file": {"name": "my.csv", "content": content, "digest": "0000000a"}, **more}


def link(model="Vasicek", **more):
    source = {} if "data" in more else {"file": "my.csv"}
    return urlencode({"view": "data", "text": MODELS[model], **source, **more})


def words(reply):
    return json.dumps(reply["updates"], cls=PlotlyJSONEncoder, ensure_ascii=False)


def sliders_after_fit(site, query, text=""):
    change = reply_to(site, f"{query}&fit=1", data=held(text, isPressed=True))["data"]["change"]
    return {key.removeprefix("p."): float(value) for key, value in change.items()}


def test_the_data_lies_over_the_band_of_the_model_from_its_first_row(site):
    query = link(**{"p.k": 0.2, "p.theta": 7, "p.sigma": 0.1})
    reply = reply_to(site, query, data=held(as_csv(rates())))
    assert unpacked(trace_named(reply, "data-plot", "data")["y"]) == pytest.approx(rates())
    median = figures_in(reply)["data-plot"]["data"][1]
    t = unpacked(median["x"])
    assert unpacked(median["y"]) == pytest.approx(7 - 2 * np.exp(-0.2 * t), abs=0.04)


def test_fit_sets_the_sliders_to_each_visitors_own_estimates(site):
    for x in (rates(1), rates(2)):  # under one name and one link
        found = sliders_after_fit(site, link(), as_csv(x))
        assert [found[key] for key in ("k", "theta", "sigma")] == pytest.approx(
            by_regression(x), rel=1e-3
        )


def test_several_parameters_can_be_held(site):
    assert [*sliders_after_fit(site, link(fixed="k,θ"), as_csv(rates()))] == ["sigma"]


def test_the_server_keeps_no_file_and_no_fit(tmp_path):
    site = open_site(Config(cache_dir=tmp_path))
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    assert "±" in words(reply_to(site, link(fit=1), data=held(as_csv(rates()))))
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before
    assert "this link needs the file 'my.csv'" in words(reply_to(site, link(fit=1)))


def test_a_link_does_not_take_another_file_of_its_name(site):
    data = held(as_csv(rates()))
    assert "not with the same contents" in words(reply_to(site, link(digest="0000000b"), data=data))
    assert "200 values" in words(reply_to(site, link(digest="0000000a"), data=data))


def test_ambiguous_dates_are_asked_about_and_the_answer_can_be_changed(site):
    x = rates(rows=48)
    text = "".join(f"01/{k % 12 + 1:02}/{2000 + k // 12},{value}\n" for k, value in enumerate(x))
    for query, is_drawn in ((link(), False), (link(dates="day-first"), True)):
        reply = reply_to(site, query, data=held(text))
        assert not reply["updates"]["date-order"]["hidden"]
        assert ("48 values" in words(reply)) is is_drawn
    found = sliders_after_fit(site, link(dates="day-first"), text)
    assert found["k"] == pytest.approx(by_regression(x, 1 / 12)[0], rel=1e-3)


def test_a_fit_says_when_the_sliders_are_elsewhere(site):
    at_estimates = {f"p.{k}": v for k, v in sliders_after_fit(site, link(data="nile")).items()}
    assert "are not at these estimates" in words(reply_to(site, link(data="nile", fit=1)))
    assert "are not at" not in words(reply_to(site, link(data="nile", fit=1, **at_estimates)))


def test_a_noise_of_zero_in_the_readings_gains_nothing_over_an_exact_reading(site):
    pin = urlencode({"text": "dx = q dW; x(0) = 0"})
    reply = reply_to(site, link("Noisy level", data="treasury-bill", fit=1, pin=pin))
    verdict = reply["updates"]["fit-verdict"]["lines"][2]
    assert 3 < float(re.search(r"pinned AIC is ([\d.]+) lower", verdict)[1]) <= 4  # for a and r
    assert "r = 0 lies on a bound" in words(reply)


def test_the_filtered_state_stands_over_the_column_that_reads_it(site):
    reply = reply_to(site, link("Noisy level", data="nile", fit=1))
    assert unpacked(trace_named(reply, "filtered-plot", "data")["y"])[:2].tolist() == [1120, 1160]


def test_a_columns_name_stays_text(site):
    reply = reply_to(site, link(), data=held(as_csv(rates(), "<b>r</b>")))
    assert figures_in(reply)["data-plot"]["layout"]["yaxis"]["title"]["text"].startswith("&lt;b")


def test_a_course_names_its_own_data_in_links(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/week 3.csv").write_text(as_csv(rates()))
    site = open_site(Config(cache_dir=tmp_path / "cache", data_files=tmp_path / "data"))
    found = sliders_after_fit(site, link(data="week 3"))
    assert found["theta"] == pytest.approx(by_regression(rates())[1], rel=1e-3)


def test_a_forecast_of_the_visitors_file_is_downloaded(tmp_path):
    client = app._create_app(Config(cache_dir=tmp_path)).server.test_client()
    x, address = rates(), f"/export/forecast.csv?{link(fit=1, ahead=8)}"
    text = client.post(address, json=held(as_csv(x, "=1+1"))).get_data().decode("utf-8-sig")
    table, (k, theta, sigma) = pd.read_csv(io.StringIO(text), comment="#"), by_regression(x)
    decay = np.exp(-k * (table.t.to_numpy() - 199))
    spread = sigma * np.sqrt((1 - decay**2) / (2 * k))
    assert table.time.tolist() == [*range(200, 208)]
    assert (abs(table["mean"] - theta - (x[-1] - theta) * decay) < 0.1 * spread).all()
    assert (table.q95 - table.q05).to_numpy() == pytest.approx(3.29 * spread, rel=0.1)
    assert not re.search(r'(^|,)"?=', text, re.MULTILINE)
    assert client.get(address).status_code == 422


def test_a_long_file_shows_the_models_own_memory_at_short_lags(site):
    k, theta, sigma = by_regression(x := rates(rows=20_000))
    query = link(**{"p.k": k, "p.theta": theta, "p.sigma": sigma})
    reply = reply_to(site, query, data=held(as_csv(x)))
    model = figures_in(reply)["data-displacement-plot"]["data"][1]
    lags = unpacked(model["x"])
    assert lags[0] == 1
    assert unpacked(model["y"]) == pytest.approx(sigma**2 / k * (1 - np.exp(-k * lags)), rel=0.06)
    assert 87 <= int(reply["updates"]["data-plot"]["summary"][:2]) <= 92
