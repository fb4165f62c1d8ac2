import csv
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pytest
from openpyxl.utils.escape import unescape

import jaxruin
from jaxruin.batch.reading import rows
from jaxruin.report import spreadsheets

FORMAT_1 = Path(__file__).parents[1] / "batch" / "format_1"


def test_show_prints_the_rows_that_pass_every_filter(barriers, cli):
    shown = cli("show", barriers(), "-w", "discount=0.03", "-w", "level >= 5", "-w", "capital=0,5").stdout.splitlines()
    assert shown[0].split() == ["discount", "policy.level", "capital", "dividends", "optimal_barrier"]
    assert [line.split()[1:4] for line in shown[1:5]] == [
        ["5", "0", "46"],
        ["5", "5", "51"],
        ["6", "0", "41"],
        ["6", "5", "46"],
    ]
    assert shown[5:] == ["4 of 84 rows match"]


@pytest.mark.parametrize(
    ("filters", "hint"),
    [
        (["discount=0.035", "capital=0"], "for discount the nearest values are 0.03, 0.04"),
        (["capital=0.5,9"], "for capital the nearest values are 0, 1, 5"),
        (["level>6", "capital<0"], "for policy.level the nearest values are 5, 6; for capital the nearest value is 0"),
        (["dividends_status!=ok"], "dividends_status holds only ok"),
        (["capital=0", "capital=1"], "each filter matches some rows, but none passes them all"),
    ],
)
def test_filters_that_match_nothing_name_the_nearby_values(barriers, cli, tmp_path, filters, hint):
    folder, where = barriers(stored=[range(30), range(30, 84)]), [f"--where={text}" for text in filters]
    assert cli("show", folder, *where).stdout == f"0 of 84 rows match: {hint}\n"
    assert hint in cli("export", folder, tmp_path / "rows.csv", *where, code=2).stderr


def test_a_report_of_no_rows_names_the_nearby_values(barriers, cli):
    assert "nearest values are 0.03, 0.04" in cli("report", barriers(), "-w", "discount=0.035", code=2).stderr


def test_show_says_what_it_leaves_out(barriers, cli):
    folder = barriers(stored=[range(2), range(2, 30), range(40, 84)], status=lambda *axes: 1, error=0.5)
    result = cli("show", folder, "--rows", 3, "--columns", "capital,dividends")
    assert result.stdout.splitlines()[3].split() == ["1", "47", "±", "0.5", "(inaccurate)"]
    assert "74 rows; these are the first 3" in result.stdout
    assert "10 of 84 rows are missing" in result.stderr


@pytest.mark.parametrize(
    ("condition", "count"),
    [
        ("capital<1", 16),
        ("capital<=1", 32),
        ("capital!=1", 32),
        ("capital>0.99999999999", 16),
        ("until_ruin=False", 24),
        ("scenario==_hid, den", 6),
        ("scenario= =1+1,#N/A", 12),
        ("loading>0.55", 12),
        ("dividends_status!=ok", 0),
    ],
)
def test_filters(scenarios, cli, condition, count):
    output = cli("show", scenarios, "--where", condition).stdout
    assert f"{count} of 48 rows match" in output
    assert "\x1b" not in output


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        ("capitol=1", "Did you mean 'capital'"),
        ("capital", "is not a column, one of"),
        ("capital=one", "holds numbers"),
        ("capital<1,5", "with one number"),
        ("scenario<a", "with one number"),
        ("dividends_status=okay", "Did you mean 'ok'"),
    ],
)
def test_a_bad_filter_is_explained(scenarios, cli, condition, message):
    assert message in cli("show", scenarios, "--where", condition, code=2).stderr


@pytest.mark.parametrize("name", ["rows.csv", "rows.XLSX"])
def test_an_export_holds_the_folder_s_table(make_folder, cli, tmp_path, name):
    values = np.array([1 / 3, np.nan, np.inf, -2.5e-300, 7e22])
    folder = make_folder(
        {"capital": np.arange(5) / 7}, {"ruin": lambda u: values[np.rint(7 * u).astype(int)]}, [range(2), range(2, 5)]
    )
    assert "5 rows" in cli("export", folder, tmp_path / name).stdout
    is_csv = name.endswith("csv")
    table = pd.read_csv(tmp_path / name) if is_csv else pd.read_excel(tmp_path / name)
    expected = jaxruin.load(folder).astype({"ruin_status": str})
    pd.testing.assert_frame_equal(table, expected, check_dtype=False, check_exact=False, rtol=1e-15, atol=0)


def test_chosen_values_keep_their_errors_and_statuses(cli, tmp_path):
    cli("export", FORMAT_1, tmp_path / "rows.csv", "-c", "loading", "-c", "ruin_probability", "-w", "capital=0")
    table = pd.read_csv(tmp_path / "rows.csv")
    assert list(table) == ["model.loading", "ruin_probability", "ruin_probability_error", "ruin_probability_status"]
    assert table["ruin_probability"].tolist() == pytest.approx([0.8, 0.5])


def test_text_stays_text_in_a_workbook(scenarios, labels, cli, tmp_path):
    cli("export", scenarios, tmp_path / "rows.xlsx", "-w", "capital=0", "-w", "until_ruin=true")
    workbook = openpyxl.load_workbook(tmp_path / "rows.xlsx")
    cells = workbook["results"]["C"][1:]
    assert [unescape(cell.value) for cell in cells] == labels
    assert {cell.data_type for cell in [*cells, *workbook["about"]["B"]]} == {"s"}
    assert dict(workbook["about"].values)["scenarios.label"] == "=A1"


def test_a_csv_field_is_never_a_formula(scenarios, labels, cli, tmp_path):
    result = cli("export", scenarios, tmp_path / "rows.csv", "-w", "capital=0", "-w", "until_ruin=true")
    with (tmp_path / "rows.csv").open(encoding="utf-8-sig", newline="") as file:
        assert [row["scenario"] for row in csv.DictReader(file)] == ["'=1+1", *labels[1:]]
    assert "Text in scenario" in result.stderr


def test_too_many_rows_for_a_sheet_are_refused(barriers, cli, tmp_path, monkeypatch):
    monkeypatch.setattr(spreadsheets, "MAX_SHEET_ROWS", 28)
    folder, file = barriers(stored=[range(80)]), tmp_path / "rows.xlsx"
    assert "80 rows are over the limit of 28" in cli("export", folder, file, code=2).stderr
    assert list(tmp_path.iterdir()) == [folder]
    assert "4 of 84 rows are missing" in cli("export", folder, file, "-w", "discount=0.02").stderr
    sheets = pd.read_excel(file, sheet_name=None, header=None)
    assert len(sheets["results"]) == 29
    assert "4 of 84 rows are missing" in sheets["about"].iloc[0, 1]


def test_an_export_harms_no_file(barriers, cli, tmp_path, monkeypatch):
    folder, file = barriers(), tmp_path / "claims.csv"
    file.write_text("mine")
    assert "--overwrite" in cli("export", folder, file, code=2).stderr
    assert "inside the result folder" in cli("export", folder, folder / "rows.csv", code=2).stderr
    assert ".csv or .xlsx" in cli("export", folder, tmp_path / "rows.xls", code=2).stderr
    assert "cannot be written" in cli("export", folder, tmp_path / "absent" / "rows.csv", code=2).stderr
    assert "no row has capital = 9" in cli("export", folder, file, "--overwrite", "-w", "capital=9", code=2).stderr

    def full_disk(*arguments):
        raise OSError("No space left on device")

    monkeypatch.setattr(pyarrow.csv, "write_csv", full_disk)
    assert "nothing was written" in cli("export", folder, file, "--overwrite", code=1).stderr
    assert file.read_text() == "mine"
    assert set(tmp_path.iterdir()) == {folder, file}


@pytest.mark.parametrize("command", [["show"], ["export", "rows.xlsx"], ["report"]])
def test_a_damaged_part_is_never_passed_over(barriers, cli, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    folder = barriers(stored=[range(10), range(10, 84)])
    part = max(folder.glob("part-*"))
    part.write_bytes(part.read_bytes()[:-20])
    assert "is damaged" in cli(command[0], folder, *command[1:], code=2).stderr
    assert list(tmp_path.iterdir()) == [folder]


def test_a_folder_without_rows(barriers, cli):
    folder = barriers(stored=[])
    assert "84 of 84 rows are missing" in cli("show", folder, code=2).stderr
    assert "84 of 84 rows are missing" in cli("report", folder).stderr


def test_memory_does_not_grow_with_the_folder(make_folder, cli, tmp_path, monkeypatch):
    parts = [range(start, start + 10_000) for start in range(0, 400_000, 10_000)]
    folder = make_folder({"capital": np.arange(400_000.0)}, {"ruin": lambda capital: capital}, parts)
    monkeypatch.setattr(rows, "_POINTS_AT_ONCE", 10_000)
    held, read = [], pa.parquet.ParquetFile.read

    def recorded(*arguments, **options):
        held.append(pa.total_allocated_bytes())
        return read(*arguments, **options)

    monkeypatch.setattr(pa.parquet.ParquetFile, "read", recorded)
    cli("show", folder, "-w", "capital>399990")
    cli("export", folder, tmp_path / "rows.csv")
    cli("report", folder, "-w", "capital>5")
    assert max(held) - held[0] < 400_000 * 33 / 6


def test_no_backend_is_needed(barriers, tmp_path):
    commands = [
        ["show", "out"],
        ["export", "out", "a.csv"],
        ["export", "out", "a.xlsx"],
        ["report", "out", "-w", "level=3", "-w", "capital=0"],
    ]
    script = f"from jaxruin.cli import main\nfor command in {commands}: main(command, standalone_mode=False)"
    environment = os.environ | {"JAX_PLATFORMS": "no_such_platform"}
    folder = barriers(job={"model": {"claims": {"law": "lomax", "shape": 1.5, "scale": 1}}})
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=environment, capture_output=True, timeout=120
    )
    assert done.returncode == 0, done.stderr
    page = (folder / "_report.html").read_text(encoding="utf-8")
    assert "infinite variance" in page and "tail cannot be shown" in page
