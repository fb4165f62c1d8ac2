import codecs
import datetime
from dataclasses import replace

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxruin import limits
from jaxruin.files import read_claims
from jaxruin.files.numbers import parse_amount

CLAIMS = [1234.5, 20.25, 0.0, 1250000.0]
CLEAN = "id,loss\na,1234.5\nb,20.25\nc,0\nd,1250000\n"


@pytest.fixture
def read(tmp_path):
    def read(content, *arguments, **options):
        path = tmp_path / "claims.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_claims(path, *arguments, **options).tolist()

    return read


FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": codecs.BOM_UTF32_LE + CLEAN.encode("utf-32-le"),
    "code page": "año;loss\na;1.234,50 €\nb;20,25 €\nc;0 €\nd;1.250.000 €\n".encode("cp1252"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": "date;loss\n03.01.1980;1234,5\n04.01.1980;20,25\n05.01.1980;0\n06.01.1980;1250000\n",
    "one column of decimal commas": "loss\n1234,5\n20,25\n0\n1250000\n",
    "one column of unquoted thousands": "loss\n1,234.5\n20.25\n0\n1,250,000\n",
    "dollars": 'id,loss\na,"$1,234.50"\nb,$20.25\nc,$0.00\nd,"$1,250,000.00"\n',
    "spaces in thousands": "loss\n1 234,5\n20,25\n0\n1\u00a0250\u00a0000\n",
    "Swiss": "loss\nCHF 1'234.50\nCHF 20.25\nCHF 0.-\nCHF 1'250'000.-\n",
    "Indian": 'id,loss\na,"₹1,234.5"\nb,₹20.25\nc,0\nd,"₹12,50,000"\n',
    "full-width digits": "loss\n１２３４．５\n２０．２５\n０\n１２５００００\n",
    "exponents": "loss\n1.2345E+03\n2.025e1\n0\n1.25e6\n",
    "title": "Fire claims of 2020\n" + CLEAN,
    "padded title": "Fire claims,\n,\n" + CLEAN,
    "title with a comma": "Fire claims, gross\n\n" + CLEAN,
    "title over one column": "Fire claims\n\nloss\n1234.5\n20.25\n0\n1250000\n",
    "comment": "# gross, in euros\n" + CLEAN,
    "Excel's hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "empty rows": CLEAN.replace("\n", "\n\n,\n"),
    "header in capitals": CLEAN.replace("loss", " LOSS "),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "R's write.csv": '"","loss"\n"1",1234.5\n"2",20.25\n"3",0\n"4",1250000\n',
    "R's write.table": '"loss"\n"1" 1234.5\n"2" 20.25\n"3" 0\n"4" 1250000\n',
    "R's write.table with commas": '"id","loss"\n"1","a",1234.5\n"2","b",20.25\n"3","c",0\n"4","d",1250000\n',
    "a note over two lines": CLEAN.replace("a,", '"roof\nand walls",'),
}


@pytest.mark.parametrize("column", ["loss", None])
@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_claims(read, form, column):
    content = FORMS[form]
    if column is None and form == "R's write.table with commas":
        column = 3
    assert read(content, column) == CLAIMS


@pytest.mark.parametrize(
    ("content", "column"),
    [
        ("1234.5\n20.25\n0\n1250000", None),
        ("1234,5\n20,25\n0\n1250000", None),
        ("a,1234.5\nb,20.25\nc,0\nd,1250000", None),
        ("1,1234.5\n2,20.25\n3,0\n4,1250000", 2),
        (",0\n0,1234.5\n1,20.25\n2,0\n3,1250000", None),
    ],
)
def test_no_header(read, content, column):
    assert read(content, column) == CLAIMS


@pytest.mark.parametrize(
    ("content", "message", "options", "expected"),
    [
        ("loss\n1.234\n950\n", r"row 2 \('1.234'\).*decimal = ", {"decimal": ","}, [1234, 950]),
        ("loss\n1.234\n950\n", "ambiguous", {"decimal": "."}, [1.234, 950]),
        ('id,loss\na,"1,234"\n', "decimal = ", {"decimal": "."}, [1234]),
        ("year,loss\n1990,5\n1991,7\n", 'column = "year" or column = "loss"', {"column": "loss"}, [5, 7]),
        ("year;loss\n1990;5m\n1991;7m\n", "several numeric columns", {"column": 1}, [1990, 1991]),
        ("1990,52\n1991,73\n", "row 1.*delimiter", {"delimiter": ",", "column": 2}, [52, 73]),
        ("Loss, EUR\n12,50\n13,75\n", "ambiguous", {"decimal": ","}, [12.5, 13.75]),
        ("id,loss\na,5\nb,7\nTotal,12\n", r"row 4 \('Total \| 12'\).*skip_totals", {"skip_totals": True}, [5, 7]),
        ("id,loss\na,5\n1990 Total,5\nb,7\n", "row 3.*skip_totals", {"skip_totals": True}, [5, 7]),
        ("loss\n5\n7\n9\n21\n", "row 5.*sum of the other rows", {"skip_totals": True}, [5, 7, 9]),
        ("loss\n21\n5\n7\n9\n", "row 2.*sum of the other rows", {"skip_totals": False}, [21, 5, 7, 9]),
        ("id,loss\na,5\nb,7\nSource: our books\n", "row 4.*last_row = 3", {"last_row": 3}, [5, 7]),
        ("Fire claims\nloss\n5\n7\n", 'row 2.*column = "loss"', {"column": "loss"}, [5, 7]),
    ],
)
def test_a_doubtful_file_names_the_option_that_settles_it(read, content, message, options, expected):
    with pytest.raises(ValueError, match=message):
        read(content)
    assert read(content, **options) == expected


@pytest.mark.parametrize("column", ["loss", None])
@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,loss\na,5\n\nb,n/d\nc,7\n", r"row 4 \('n/d'\) is not a number"),
        ("loss\nn/d\n5\n7\n", r"row 2 \('n/d'\)"),
        ("loss\nto follow\n5\n7\n", r"row 2 \('to follow'\)"),
        ("id,loss\na,\nb,5\nc,7\n", "row 2.*no claim"),
        ('loss\n5\n""\n7\n', "row 3"),
        ("loss\n5\nNaN\n7\n", "row 3"),
        ("loss\n5\n1e999\n7\n", "row 3"),
        ("id,loss\na,5\nb\0,7\n", "row 3 has a zero byte"),
        ("loss\n5\n12%\n7\n", "row 3"),
        ("loss\n5\n-7\n", r"row 3 \('-7'\) is negative"),
        ("loss\n5\n($7.00)\n", "row 3.*negative"),
        ("loss\n5\n7,00-\n", "row 3.*negative"),
        ("id,loss\na,5\nb,1,234\nc,7\n", "row 3.*3 cells"),
        ("id;loss\na;1.5\nb;2,5\n", "row 2.*decimal point.*row 3.*decimal comma"),
        ("loss\n$5\n€7\n", "different currencies"),
        ('loss,note\n5,"open\n7,b\n9,c\n', "row 2.*quotation mark"),
        ("loss\n", "no claims|no column of numbers"),
        ("", "no claims"),
    ],
)
def test_a_bad_cell_is_reported_and_never_dropped(read, content, message, column):
    with pytest.raises(ValueError, match=message):
        read(content, column)


def test_a_bad_first_cell_is_not_a_header(read):
    with pytest.raises(ValueError, match=r"row 1 \('n/d'\)"):
        read("n/d\n5\n7\n")


def test_a_total_loss_is_a_claim(read):
    assert read("kind,loss\nglass,5\nTotal loss,700\n") == [5, 700]


def test_unquoted_decimal_commas_are_not_row_names(read):
    with pytest.raises(ValueError, match="row 2"):
        read("id,loss\n1,12,5\n2,13,7\n", "loss")


def test_a_misspelt_column_gets_the_nearest_name(read):
    with pytest.raises(ValueError, match="Did you mean 'loss'"):
        read(CLEAN, "los")


def test_another_code_page_needs_its_name(read):
    content = "год;убыток\n1990;5\n1991;7\n".encode("cp1251")
    with pytest.raises(ValueError, match="encoding"):
        read(content, "убыток")
    assert read(content, "убыток", encoding="cp1251") == [5, 7]


@pytest.mark.parametrize("options", [{"column": 0}, {"decimal": ";"}, {"encoding": "none"}, {"skip_totals": "yes"}])
def test_bad_options_are_named(read, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        read(CLEAN, **options)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(ValueError, match=r"absent\.csv: cannot be read"):
        read_claims(tmp_path / "absent.csv")


@pytest.mark.parametrize("rows", [6, 500])
def test_the_limit(read, monkeypatch, rows):
    monkeypatch.setattr(limits, "CLAIMS", replace(limits.CLAIMS, most=5))
    assert read("7\n" * 5) == [7] * 5
    with pytest.raises(ValueError, match="limit"):
        read("7\n" * rows)


def save_workbook(path, **sheets):
    workbook = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append(row)
    workbook.save(path)
    return path


def test_workbook(tmp_path):
    day = datetime.date(2020, 1, 3)
    rows = [["Fire claims"], [], ["Date", "Loss"], [day, 1.234], [], [day, "20.25"], [day, 7]]
    path = save_workbook(tmp_path / "claims.xlsx", notes=[["Read me"]], fire=rows)
    assert read_claims(path).tolist() == [1.234, 20.25, 7]


def test_several_sheets_need_a_choice(tmp_path):
    path = save_workbook(tmp_path / "claims.xlsx", fire=[["loss"], [5]], motor=[["loss"], [7]])
    with pytest.raises(ValueError, match='sheet = "fire"'):
        read_claims(path, "loss")
    assert read_claims(path, sheet="Motor").tolist() == [7]


@pytest.mark.parametrize("cell", ["#N/A", "=A2*2", True])
def test_a_workbook_cell_without_a_number_is_reported(tmp_path, cell):
    with pytest.raises(ValueError, match="row 3"):
        read_claims(save_workbook(tmp_path / "claims.xlsx", fire=[["loss"], [5], [cell], [7]]))


def test_parquet(tmp_path):
    path = tmp_path / "claims.parquet"
    pq.write_table(pa.table({"id": list("abcd"), "Loss": CLAIMS}), path)
    assert read_claims(path, "loss").tolist() == read_claims(path).tolist() == CLAIMS
    assert read_claims(path).dtype == np.float64
    pq.write_table(pa.table({"loss": [5.0, None]}), path)
    with pytest.raises(ValueError, match=r"row 2 \('null'\)"):
        read_claims(path)


@pytest.mark.parametrize("start", [b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0", b"\x89PNG\0"])
def test_a_damaged_file_is_a_value_error(read, start):
    with pytest.raises(ValueError, match=r"claims\.csv: is"):
        read(start + b"the rest is lost")


@given(st.integers(0, 10**13), st.sampled_from(["", " ", "'", "other"]), st.sampled_from(".,"))
def test_a_formatted_amount_reads_back(cents, thousands, decimal):
    thousands = ".,".replace(decimal, "") if thousands == "other" else thousands
    amount = parse_amount(f"{cents // 100:_}{decimal}{cents % 100:02}".replace("_", thousands))
    assert (amount.with_point if decimal == "." else amount.with_comma) == cents / 100
