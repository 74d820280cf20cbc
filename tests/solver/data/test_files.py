"""Data files as people save them."""

import re
from contextlib import suppress
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from solver import EquationError
from solver.data import MAX_ROWS, AmbiguousDatesError, read_file, table_of

DATE_FORMS = ["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%y", "%m/%d/%Y", "%d %B %Y", "%d-%b-%y", "%Y%m%d"]


def read(text, **more):
    return read_file(text.encode(), **more)


@given(
    gaps=st.lists(st.integers(1, 20), min_size=3, max_size=12),
    values=st.lists(st.integers(-(10**6), 10**6) | st.none(), min_size=13, max_size=13),
    form=st.sampled_from(DATE_FORMS),
    delimiter=st.sampled_from(",;\t"),
    mark=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from(["", "Zinsen für 2024\r\n\r\n", "Source: a bank, 2024\r\n"]),
    is_reversed=st.booleans(),
)
def test_every_spelling_gives_the_same_table(
    gaps, values, form, delimiter, mark, encoding, title, is_reversed
):
    days, numbers = np.cumsum([0, *gaps]), [125, *values][: len(gaps) + 1]
    cells = ["" if n is None else f"{n / 100:.2f}".replace(".", mark) for n in numbers]
    cells = [f'"{cell}"' if delimiter in cell else cell for cell in cells]
    dates = [(date(1999, 12, 25) + timedelta(int(day))).strftime(form) for day in days]
    rows = [*map(delimiter.join, zip(dates, cells, strict=True))][:: -1 if is_reversed else 1]
    table = read_file((title + "\r\n".join([f"Date{delimiter}Rate", *rows, ""])).encode(encoding))
    np.testing.assert_allclose(table.t, days / 365.25)
    np.testing.assert_allclose(table.columns["Rate"], np.array(numbers, float) / 100)


@given(st.text('0123456789,;.\t\n "-/:eQaJn%', max_size=60) | st.text(max_size=30))
def test_any_text_is_read_or_refused(text):
    with suppress(EquationError):
        assert np.isfinite(read_file(text.encode(errors="replace")).t).all()


@pytest.mark.parametrize(
    ("text", "t", "values"),
    [
        ("0 1.5\n  1   2.5\n2 3\n", [0, 1, 2], [1.5, 2.5, 3]),
        ("t;x\n0,5;1,5\n1;2,5\n", [0, 0.5], [1.5, 2.5]),
        ('t,x\n0,"1,234.5"\n1,987\n', [0, 1], [1234.5, 987]),
        ("t;x\n0;1.234,5\n1;1.000\n", [0, 1], [1234.5, 1000]),
        ("t,x\n0,5%\n1,−2.5 %\n2,NA\n", [0, 1, 2], [0.05, -0.025, np.nan]),
        ("q,x\n1959Q4,1\n1960 Q1,2\n", [0, 0.25], [1, 2]),
        ("month,x\nDec-99,1\nJan-00,2\n", [0, 1 / 12], [1, 2]),
        ("month,x\n2024-01-31,1\n2024-02-29,2\n", [0, 1 / 12], [1, 2]),
        (",date,x\n0,2020-01-01,1\n1,2021-01-01,2\n", [0, 1], [1, 2]),
        ("when,x\n2024-01-01T00:00Z,1\n2024-01-01T07:00+01:00,2\n", [0, 0.25 / 365.25], [1, 2]),
        ("date,x\n45292,1\n45293,2\n", [0, 1 / 365.25], [1, 2]),
        ("t,x,y\n0,1,1\n1,2,2\nTotal,3,3\n", [0, 1], [1, 2]),
        ("# t x\n5 1\n6 0.5\n", [0, 1], [1, 0.5]),
        ('"age" "x"\n"1" 5 1\n"2" 7 2\n', [0, 2], [1, 2]),
        (",age,x\n0,5,1\n1,7,2\n", [0, 2], [1, 2]),
        ("Date,x\n202012,1\n202101,2\n", [0, 1 / 12], [1, 2]),
        ("Date,x\n1871.1,1\n1872.01,2\n", [0, 0.25], [1, 2]),
        ("year,month,x\n2020,12,1\n2021,1,2\n", [0, 1 / 12], [1, 2]),
        ("Date,Time,x\n2020-01-01,06:00,1\n2020-01-01,18:00,2\n", [0, 0.5 / 365.25], [1, 2]),
        ("date,hour,x\n2020-01-01,18,1\n2020-01-01,24,2\n", [0, 0.25 / 365.25], [1, 2]),
        ("date x\n2020-01-01 13,1\n2021-01-01 13,25\n", [0, 1], [13.1, 13.25]),
        ("1,5 130,5\n2,5 131,5\n", [0, 1], [130.5, 131.5]),
        ("2020-01-01 06:00 1,5\n2020-01-01 18:00 2,5\n", [0, 0.5 / 365.25], [1.5, 2.5]),
        (",0\n2020-01-01,1\n2021-01-01,2\n", [0, 1], [1, 2]),
        ("Date,2,10\n2020-01-01,5,1\n2021-01-01,6,2\n", [0, 1], [1, 2]),
        ("t,x\n0,1\n1,2\nSource: a bank\n", [0, 1], [1, 2]),
    ],
)
def test_usual_spellings(text, t, values):
    table = read(text)
    np.testing.assert_allclose(table.t, t)
    np.testing.assert_allclose([*table.columns.values()][-1], values)


def test_years_of_two_digits_follow_the_rows_across_a_century():
    table = read("date,x\n" + "".join(f"1/15/{year % 100:02},1\n" for year in range(1930, 2010)))
    np.testing.assert_allclose(table.t, range(80))
    assert table.clock.written(0) == "1930-01-15"


def test_an_ambiguous_date_is_named_and_can_be_settled():
    text = "date,x\n01/02/2024,1\n01/03/2024,2\n"
    with pytest.raises(AmbiguousDatesError, match="01/02/2024"):
        read(text)
    assert read(text, day_first=True).t[1] == pytest.approx(1 / 12)
    assert read(text, day_first=False).t[1] == pytest.approx(1 / 365.25)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("date,x\n2024-01-01,1\n2024-02-30,2\n2024-03-01,3\n", "line 3: '2024-02-30' under 'date'"),
        ("date,x\n13/01/2024,1\n01/14/2024,2\n", "line 3: '01/14/2024'"),
        ("t,x\n0,1\n,2\n2,3\n", "line 3: '' under 't' is missing"),
        ("t,x\n0,1\n1,2,5\n2,3\n3,4\n", "line 3: '1 2 5' has 3 cells"),
        ("t,x\n0,1,5\n1,2,5\n", "Decimal commas need semicolons"),
        ("d,x\n20-01-13,1\n20-01-14,2\n", "may have its year first or last"),
        ("Datum;x\n1. März 2024;1\n1. Mai 2024;2\n", "line 2 is '1. März 2024 1'"),
        ("Datum;x\n1. März 2024;1\n1. April 2024;2\n", "'1. März 2024' under 'Datum' is no date"),
        ("date,x\n9999-12-30 24:00,1\n9999-12-31 24:00,2\n", "line 3"),
        ("Level, m\n1950 5,00\n1951 5,28\n", "'1950 5,00' may part the cells or the decimals"),
        ("PK\x03\x04", "save its sheet as CSV"),
        ("x\n1\n2\n", "no row with a time and a value"),
    ],
)
def test_what_cannot_be_read_is_named(text, cause):
    with pytest.raises(EquationError, match=re.escape(cause)):
        read(text)


def test_a_bad_cell_spoils_only_its_own_column():
    table = read('t,x,y,z\n0,1,1,"1,234"\n1,2,l2,987\n2,3,3,5\n')
    assert list(table.columns) == ["x"]
    assert "line 3: 'l2' under 'y' is no number" in table.unreadable["y"]
    assert "may mean 1234 or 1.234" in table.unreadable["z"]


def test_what_is_left_out_is_noted():
    notes = read("Rates\nt,x\n0,1\n2,2\n1,3\nTotal,6\n").notes
    assert [note.split(":")[-1] for note in notes[:2]] == [
        " line 1, 'Rates'.",
        " line 6, 'Total 6'.",
    ]
    assert "not in the order" in notes[2]


@pytest.mark.parametrize("first", ["18x1,11x0", "year,10"])
def test_a_header_that_might_be_data_is_noted(first):
    [note] = read(f"{first}\n1872,1160\n1873,963\n").notes
    assert note.startswith("Taken as the header, not as data: line 1")


def test_a_first_row_that_might_be_a_header_is_noted():
    assert "not as pandas' header: line 1" in read("0,1\n5.0,2.5\n6.0,3.5\n").notes[0]


def test_the_limit_on_rows():
    lines = [f"{k},1\n" for k in range(MAX_ROWS + 1)]
    assert len(read("".join(lines[1:])).t) == MAX_ROWS
    with pytest.raises(EquationError, match="has over 100,000 rows"):
        read("".join(lines))


def test_frames_and_series():
    dates, x = pd.date_range("2020-01-01", periods=3, freq="QS"), [1.0, None, 3.0]
    for data in (
        pd.DataFrame({"date": dates, "x": x}),
        pd.DataFrame({"x": pd.array(x, "Float64")}, index=dates.tz_localize("Europe/Paris")),
        pd.Series(x, dates.to_period("Q"), name="x"),
        {"day": [day.date() for day in dates], "x": x},
    ):
        table = table_of(data)
        np.testing.assert_allclose(table.t, [0, 0.25, 0.5])
        np.testing.assert_allclose(table.columns["x"], [1, np.nan, 3])


def test_days_in_a_frame_and_masked_values():
    x = np.ma.masked_equal([1, -999, 3], -999)
    table = table_of({"t": pd.date_range("2020-01-01", periods=3, freq="37h"), "x": x})
    np.testing.assert_allclose(table.t * 365.25 * 24, [0, 37, 74])
    np.testing.assert_allclose(table.columns["x"], [1, np.nan, 3])


def test_one_comma_does_not_make_thousands_of_the_points():
    table = read('t,x,y\n0,2.821,1\n1,"3,1",1\n2,3.008,1\n')
    assert "line 3: '3,1'" in table.unreadable["x"]


@pytest.mark.parametrize("slip", ["#REF!", "#N/A", "#NV", "########"])
def test_a_spreadsheets_error_in_place_of_a_time_is_no_comment(slip):
    with pytest.raises(EquationError, match="line 3"):
        read_file(f"t,x\n0,1.5\n{slip},2.5\n2,3.5\n".encode())


def test_a_comment_among_the_rows_is_left_out_with_a_note():
    table = read_file(b"t,x\n0,1.5\n# 1,2.5\n2,3.5\n")
    assert table.t.tolist() == [0, 2]
    assert "line 3" in table.notes[0]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Time,Date", "{:02}:00,2024-03-20"),
        ("Date,Hour", "2024-03-20,{}"),
        ("year,month,day,hour,minute", "2024,3,20,{},30"),
    ],
)
def test_the_parts_of_a_time_are_joined(header, row):
    text = f"{header},x\n" + "".join(f"{row.format(hour)},1.5\n" for hour in (0, 6, 18))
    table = read_file(text.encode())
    assert table.t * 365.25 * 24 == pytest.approx([0, 6, 18])
    assert [*table.columns] == ["x"]


@pytest.mark.parametrize("delimiter", ";\t")
def test_dotted_dates_tell_a_decimal_comma_and_leave_a_point_open(delimiter):
    text = "Datum;x;y\n13.01.2020;3,125;13.125\n14.01.2020;3,250;13.250\n"
    table = read(text.replace(";", delimiter))
    assert table.columns["x"].tolist() == [3.125, 3.25]
    assert "may mean 13125 or 13.125" in table.unreadable["y"]
