import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxruin
from jaxruin.files.dates import parse_dates
from jaxruin.files.records import read_records
from jaxruin.fitting.period import Period
from jaxruin.fitting.sample import Sample

MARCH_14 = 2021 + 72 / 365


def dates(*cells, order=None):
    return parse_dates(enumerate(cells, start=1), order)


@pytest.fixture
def read(tmp_path):
    def read(text, *column, **options):
        (tmp_path / "claims.csv").write_text(text, encoding="utf-8")
        return read_records(tmp_path / "claims.csv", *column, **options)

    return read


@pytest.mark.parametrize(
    "cell",
    [
        *("2021-03-14", "2021/3/14", "2021.03.14", "20210314", 20210314.0, "14/03/2021", "3/14/2021", "14. 3. 2021"),
        *("2021-03-14T23:30:00.5+01:00", "2021-03-14 00:00:00 UTC", "3/14/2021 1:05 PM", "14MAR2021:10:00:00"),
        *("14-Mar-21", "Sunday, March 14th, 2021", "14. März 2021", "14 de marzo de 2021", "2021年3月14日", 44269.5),
    ],
)
def test_a_day_is_read_however_it_is_written(cell):
    np.testing.assert_allclose(dates(cell), [[MARCH_14], [MARCH_14 + 1 / 365]], rtol=1e-15)


def test_years_quarters_and_months_count_whole():
    found = dates(2021.0, "2021", "2021Q2", "Q2 2021", "2021-04", "04/2021", "202104", "Apr 2021")
    np.testing.assert_allclose(found.starts - 2021, [0, 0] + 6 * [0.25])
    np.testing.assert_allclose(found.ends - found.starts, [1, 1, 1 / 4, 1 / 4] + 4 * [1 / 12])


@given(st.lists(st.dates(datetime.date(1950, 1, 1), datetime.date(2049, 12, 31)), min_size=1, max_size=4), st.data())
def test_dates_are_read_rightly_or_refused(days, data):
    form = data.draw(st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m-%d-%y", "%y/%m/%d"]))
    cells, expected = [day.strftime(form) for day in days], dates(*map(str, days))
    order = form[1::3].lower()
    np.testing.assert_array_equal(dates(*cells, order=order), expected)
    try:
        np.testing.assert_array_equal(dates(*cells), expected)
    except ValueError as error:
        assert f'date_order = "{order}"' in str(error)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["01/01/2021", "01/02/2021"], 'row 2 .* ambiguous.* date_order = "dmy" or date_order = "mdy"'),
        (["13/01/2021", "01/13/2021"], "row 2 .* another order than row 1"),
        *(
            ([cell], "is not a date")
            for cell in ["", "2021-02-30", "1900-01-01", "9999-12-31", "Mar-21", "1990.5", "7"]
        ),
    ],
)
def test_doubtful_dates_are_refused(cells, message):
    with pytest.raises(ValueError, match=message):
        dates(*cells)


def test_a_column_of_years_is_not_taken_for_the_claims(read):
    found = read("Year,Loss\n1990,520\n1992,610\n")
    assert (found.amounts.tolist(), found.dates.starts.tolist()) == ([520, 610], [1990, 1992])
    assert found.source == 'claims in column "Loss", dates in column "Year"'
    assert read("Year,Loss\n1990,520\nn/a,610\n", wants_dates=False).dates is None
    assert read("Loss\n1990\n1992\n").dates is None


@pytest.mark.parametrize("table", ["Total;60;\n{}", ";60;\n{}", "{};60;\n"])
def test_dates_and_limits_stay_with_their_claims_when_totals_go(read, table):
    rows = "2001-01-01;10;10\n2002-01-01;20;\n2003-01-01;30;1.000,5\n"
    found = read("When;Paid;Cover\n" + table.format(rows), limit_column="cover", skip_totals=True)
    assert found.amounts.tolist() == [10, 20, 30]
    assert found.dates.starts.tolist() == [2001, 2002, 2003]
    assert found.beside["limit_column"].tolist() == [10, np.inf, 1000.5]


def test_the_column_of_dates_can_be_chosen(read):
    text = "Occurred;Settled;Paid\n2001-01-01;2003-01-01;5\n2002-01-01;open;7\n2002-01-01;2004-01-01;7\n"
    with pytest.raises(ValueError, match='set dates = "Occurred" or dates = "Settled"'):
        read(text)
    with pytest.raises(ValueError, match=r"`dates` is one of .* Did you mean 'Occurred'"):
        read(text, dates="Ocurred")
    with pytest.raises(ValueError, match="cannot hold both"):
        read(text, "Paid", dates=3)
    assert read(text, dates=1).dates.starts.tolist() == [2001, 2002, 2002]


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_typed_dates_are_read(tmp_path, suffix):
    table, path = pd.DataFrame({"When": pd.to_datetime(["2021-03-14"] * 2), "Paid": [5, 7]}), tmp_path / f"a.{suffix}"
    (table.to_excel if suffix == "xlsx" else table.to_parquet)(path, index=False)
    assert read_records(path).dates.starts.tolist() == [MARCH_14] * 2


def test_the_period_is_whole_years_only_where_the_claims_fill_them():
    def weekly(first, last):
        return Period.covering(dates(*map(str, pd.date_range(first, last, freq="7D"))))

    assert weekly("2020-01-09", "2021-12-25") == (2020, 2022)
    assert weekly("2021-03-14", "2021-12-26") == pytest.approx((MARCH_14, 2021 + 360 / 365), abs=1e-9)
    steady, growing = (np.repeat([2001.0, 2002, 2003], counts) for counts in ([95, 110, 100], [50, 100, 150]))
    assert not list(Period(2001, 2004).unevenness(steady))
    assert "from 50 in 2001 to 150 in 2003" in next(Period(2001, 2004).unevenness(growing))


@pytest.mark.parametrize(
    "cells",
    [
        ["1900", "1901", "1903", "1909"],
        ["1900", "1926", "1992", "2005"],
        ["1851-06-25", "1852-08-19", "1900-01-01", "1900-09-08"],
        ["1666", "1755", "1906", "1923"],
        ["1850", "1851", "1852", "1853", "1890"],
    ],
)
def test_old_years_are_read(cells):
    assert np.floor(dates(*cells).starts).tolist() == [int(cell[:4]) for cell in cells]


@pytest.mark.parametrize("missing", ["1900", "1900-01-01", "1899-12-30", "1753-01-01", "1021-03-14"])
@pytest.mark.parametrize("times", [1, 9])
def test_a_stand_in_for_a_missing_date_does_not_stretch_the_period(missing, times):
    with pytest.raises(ValueError, match=r"row 2 .* stand-in"):
        dates("2015-02-01", *[missing] * times, "2017-03-01", "2020-04-01")


def test_claim_numbers_are_not_taken_for_old_months(read):
    assert read("Number,Loss\n1204-07,5\n1204-08,7\n", "Loss").dates is None


@pytest.mark.parametrize(
    "none",
    ["", "NA", "N/A", "#N/A", "<NA>", "NaN", "NULL", "None", "\\N", ".", "-", "Inf", "∞", "Unlimited", "no limit"],
)
def test_a_policy_without_a_limit(read, none):
    assert read(f"Loss,Limit\n5,{none}\n7,10\n", limit_column="Limit").beside["limit_column"].tolist() == [np.inf, 10]


@pytest.mark.parametrize("cell", ["unknown", "#REF!", "0", "-Inf"])
def test_a_doubtful_limit_is_not_taken_for_none(read, cell):
    with pytest.raises(ValueError, match=r"row 3 .* not a policy limit"):
        read(f"Loss,Limit\n7,10\n5,{cell}\n", "Loss", limit_column="Limit")


@pytest.mark.parametrize(
    "limit",
    [
        *([500, none, 500, 500] for none in (None, np.nan, np.inf, pd.NA, "unlimited")),
        pd.Series([500, None, 500, 500], dtype="Int64"),
        np.ma.array([500, 1, 500, 500], mask=[0, 1, 0, 0]),
    ],
)
def test_no_limit_from_python(limit):
    sample = Sample.of([10, 900, 40, 500], 0, limit)
    assert (sample.amounts.tolist(), sample.is_capped.tolist()) == ([10, 900, 40, 500], [False, False, False, True])
    assert sample.notes == ("Claims without a limit: 1 of 4.",)


@pytest.mark.parametrize("end", ["", "Inf", "and over", "+"])
@pytest.mark.parametrize("total", ["", "Total;;16\n"])
def test_bands_are_read_though_the_last_is_the_sum_of_the_others(read, end, total):
    text = f"From;To;Claims\n0;100;9\n100;200;4\n200;300;0\n300;{end};3\n{total}"
    found = read(text, upper="To", counts="Claims", skip_totals=bool(total) or None)
    assert found.amounts.tolist() == [0, 100, 200, 300]
    assert found.beside["upper"].tolist() == [100, 200, 300, np.inf]
    assert found.beside["counts"].tolist() == [9, 4, 0, 3]


def test_the_claims_settle_the_decimal_mark_of_their_deductibles(read):
    assert read("Loss;Excess\n1.900,5;1.000\n", threshold_column=2).beside["threshold_column"].tolist() == [1000]
    with pytest.raises(ValueError, match="ambiguous"):
        read("Loss;Excess\n1900;1.000\n", threshold_column=2)


def test_an_empty_deductible_is_none(read):
    found = read("Loss;Deductible\n900;1.000,5\n70;\n", threshold_column="deductible")
    assert found.beside["threshold_column"].tolist() == [1000.5, 0]


@pytest.mark.parametrize(
    ("option", "cell"),
    [
        ("threshold_column", "5%"),
        ("threshold_column", "unlimited"),
        ("counts", "2.5"),
        ("weights", ""),
        ("exposure", "-1"),
    ],
)
def test_a_doubtful_cell_beside_a_claim_is_refused(read, option, cell):
    with pytest.raises(ValueError, match=r"row 3 .* is not an? "):
        read(f"Loss;Other\n7;10\n5;{cell}\n", "Loss", **{option: "Other"})


def test_an_event_loss_table_gives_a_law_and_a_claim_rate(tmp_path):
    path = tmp_path / "events.csv"
    path.write_text("Event;Rate;Loss;Return period\na;30%;10;3\nb;0,15;200;7\nc;5E-2;3000;20\nTotal;0,5;3210;\n")
    options = {"column": "Loss", "weights": "Rate", "skip_totals": True}
    law = jaxruin.Empirical.from_file(path, **options)
    assert (law.values.tolist(), law.weights.tolist()) == ([10, 200, 3000], [0.3, 0.15, 0.05])
    with pytest.raises(ValueError, match="return periods"):
        jaxruin.Empirical.from_file(path, **options | {"weights": 4})
    with pytest.raises(ValueError, match="cannot hold both the claims and the weights"):
        jaxruin.Empirical.from_file(path, **options | {"weights": "Loss"})

    model = {"claims": {"law": "empirical", "file": str(path), **options}, "claim_rate": "total_weight", "premium": 366}
    job = {"model": model, "compute": {"quantities": ["ruin_probability"], "capital": 0}}
    assert jaxruin.run(job)["ruin_probability"].tolist() == pytest.approx([0.5])
    del model["claims"]["weights"]
    with pytest.raises(jaxruin.JobError, match="whose weights are their rates"):
        jaxruin.run(job)
