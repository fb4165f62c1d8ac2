"""Compressed files, and workbooks as other programs save them."""

import bz2
import gzip
import io
import lzma
import os
import re
import tarfile
import zipfile
from dataclasses import replace

import openpyxl
import pandas as pd
import pyarrow as pa
import pytest

from jaxruin import limits
from jaxruin.files import read_claims, read_scenarios
from jaxruin.files.records import read_records

TABLE = b"Year;Loss\n2001;10,5\n2002;25\n2003;70\n"
CLAIMS = [10.5, 25, 70]


def zipped(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return packed.getvalue()


def tarred(data):
    packed, member = io.BytesIO(), tarfile.TarInfo("claims.csv")
    member.size = len(data)
    with tarfile.open(fileobj=packed, mode="w:gz") as archive:
        archive.addfile(member, io.BytesIO(data))
    return packed.getvalue()


PACKERS = {
    "gzip": gzip.compress,
    "gzip in two members": lambda data: gzip.compress(data[:15]) + gzip.compress(data[15:]),
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zstd": lambda data: pa.compress(data, "zstd", asbytes=True),
    "zip": lambda data: zipped({"claims.csv": data}),
    "zip from a Mac": lambda data: zipped({"a/": b"", "a/x.csv": data, "__MACOSX/a/._x.csv": b"0", ".DS_Store": b"0"}),
    "tar.gz": tarred,
}


def workbook(rows, *edits, calculation='<calcPr calcId="191029"/>', sheets=1):
    """Each edit is a pattern and what replaces it. By default the book says that Excel has calculated it."""
    book, raw = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for _ in range(sheets - 1):
        book.create_sheet()
    book.save(raw)
    with zipfile.ZipFile(raw) as source:
        parts = {name: source.read(name).decode() for name in source.namelist()}
    for pattern, new in [("<calcPr[^>]*>", calculation), *edits]:
        assert any(re.search(pattern, part) for part in parts.values())
        parts = {name: re.sub(pattern, new, part) for name, part in parts.items()}
    return zipped(parts)


def stored(result):
    return r"<v\s*/>|<v></v>", f"<v>{result}</v>"


@pytest.fixture
def saved(tmp_path):
    def saved(data):
        (tmp_path / "table.dat").write_bytes(data)
        return tmp_path / "table.dat"

    return saved


@pytest.mark.parametrize("packer", PACKERS)
def test_a_compressed_table_is_read_whatever_its_name(saved, packer):
    path = saved(PACKERS[packer](TABLE))
    assert read_claims(path, "Loss").tolist() == CLAIMS
    assert read_records(path).dates.starts.tolist() == [2001, 2002, 2003]
    assert read_scenarios(path, lambda name: name == "Loss").numbers([1]).tolist() == [CLAIMS]


def test_a_workbook_or_parquet_file_may_be_compressed_too(saved):
    book = workbook([["Loss"], *([claim] for claim in CLAIMS)])
    assert read_claims(saved(zipped({"claims.xlsx": book}))).tolist() == CLAIMS
    assert read_claims(saved(gzip.compress(pd.DataFrame({"Loss": CLAIMS}).to_parquet()))).tolist() == CLAIMS


@pytest.mark.parametrize("packer", PACKERS)
def test_a_compressed_file_that_is_cut_short_gives_no_claims(saved, packer):
    packed = PACKERS[packer](b"".join(b"%d\n" % (claim * 7919 % 10007) for claim in range(2000)))
    with pytest.raises(ValueError, match="damaged or cut short"):
        read_claims(saved(packed[:-40]))


@pytest.mark.parametrize("pack", [*PACKERS.values(), lambda data: workbook([[1]])])
def test_the_limit_on_the_unpacked_size(saved, monkeypatch, pack):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", replace(limits.UNPACKED_BYTES, most=1000))
    with pytest.raises(ValueError, match="limit of 1,000 bytes when unpacked"):
        read_claims(saved(pack(b"7\n" * 501)))


def test_the_limits_on_sheets_and_text(saved, monkeypatch):
    with pytest.raises(ValueError, match="limit of 1,000 sheets"):
        read_claims(saved(workbook([[1]], sheets=1001)))
    monkeypatch.setattr(limits, "TEXT_BYTES", replace(limits.TEXT_BYTES, most=10))
    with pytest.raises(ValueError, match="limit of 10 bytes"):
        read_claims(saved(TABLE))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (zipped({"a.csv": TABLE, "b.csv": TABLE}), r"holds 2 files \('a.csv', 'b.csv'\); unpack"),
        (zipped({}), "no file in it"),
        (zipped({"mimetype": b"", "content.xml": b""}), "OpenDocument.*save the table as xlsx"),
        (zipped({"[Content_Types].xml": b"", "xl/workbook.bin": b""}), "xlsb"),
        (b"7z\xbc\xaf\x27\x1c\0\4", "7z archive; unpack"),
    ],
    ids=range(5),
)
def test_what_cannot_be_unpacked_is_named(saved, data, message):
    with pytest.raises(ValueError, match=message):
        read_claims(saved(data))


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_refused_since_it_would_lose_its_first_rows(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(ValueError, match="is a pipe"):
        read_claims(tmp_path / "pipe")


NEVER_CALCULATED = {
    "XlsxWriter": ('<calcPr calcId="124519" fullCalcOnLoad="1"/>', stored(0)),
    "XlsxWriter in manual mode": ('<calcPr calcId="124519" calcMode="manual" calcOnSave="0"/>', stored(0)),
    "openpyxl": ('<calcPr calcId="124519" fullCalcOnLoad="1"/>', stored("")),
    "marked as text, with no value": ("", (r'(<c r="B3")(><f>[^<]*</f>)(<v\s*/>|<v></v>)', r'\1 t="str"\2')),
}


@pytest.mark.parametrize("writer", NEVER_CALCULATED)
def test_a_formula_that_was_never_calculated_is_refused_wherever_it_is_needed(saved, writer):
    calculation, edit = NEVER_CALCULATED[writer]
    path = saved(workbook([["Paid", "Loss"], [5, 120], [6, "=5000*1.1"], [7, 75]], edit, calculation=calculation))
    for read in (
        lambda: read_claims(path, "Loss"),
        lambda: read_records(path, "Paid", limit_column="Loss"),
        lambda: read_records(path, "Paid", dates="Loss"),
        lambda: read_scenarios(path, lambda name: name == "Loss").numbers([1]),
        lambda: read_scenarios(path, lambda name: name == "Paid").texts(1),
    ):
        with pytest.raises(ValueError, match=r"row 3 \('=5000\*1.1'\) .* never calculated; open the workbook"):
            read()
    assert read_claims(path, "Paid").tolist() == [5, 6, 7]


def test_a_column_of_such_formulas_does_not_give_way_to_another(saved):
    with pytest.raises(ValueError, match='column = "Number" or column = "Loss"'):
        read_claims(saved(workbook([["Number", "Loss"], [1, "=5*2"], [2, "=7*2"]])))


def test_the_zeros_that_pad_an_array_formula_are_no_claims(saved):
    array = '(<c r="A2"[^>]*>)', r'\1<f t="array" ref="A2:B3">D2:E3*2</f>'
    book = workbook([["Net", "Loss"], [0, 0], [0, 0], [4, 5]], array, calculation='<calcPr fullCalcOnLoad="1"/>')
    with pytest.raises(ValueError, match=r"row 2 .* never calculated"):
        read_claims(saved(book), "Loss")


def test_a_stored_result_is_read(saved):
    rows = [["Loss"], [120], ["=A2-120"]]
    assert read_claims(saved(workbook(rows, stored(0)))).tolist() == [120, 0]
    given = workbook(rows, stored(5.5), calculation='<calcPr fullCalcOnLoad="1"/>')
    assert read_claims(saved(given)).tolist() == [120, 5.5]


def test_formulas_filled_down_that_give_an_empty_text_are_empty_rows(saved):
    rows = [["Loss"], [120], [75], ['=IF(B4="","",B4)'], ['=IF(B5="","",B5)']]
    assert read_claims(saved(workbook(rows, ('(<c r="A[45]")', r'\1 t="str"')))).tolist() == [120, 75]


def test_strict_open_xml_with_its_dates(saved):
    book = workbook(
        [["Date", "Loss"], [1, 120], [1, 75]],
        ("schemas.openxmlformats.org/spreadsheetml/2006/main", "purl.oclc.org/ooxml/spreadsheetml/main"),
        ("schemas.openxmlformats.org/officeDocument/2006/", "purl.oclc.org/ooxml/officeDocument/"),
        ("<workbook ", '<workbook conformance="strict" '),
        ('t="n"><v>1</v>', 't="d"><v>2021-01-01</v>'),
    )
    found = read_records(saved(book))
    assert (found.amounts.tolist(), found.dates.starts.tolist()) == ([120, 75], [2021, 2021])
