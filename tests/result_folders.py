"""Result folders with known values, written without solving anything."""

import json
import math

import numpy as np
import pytest
from click.testing import CliRunner

from jaxruin.batch.store.folder import ResultFolder
from jaxruin.batch.store.tables import to_table
from jaxruin.cli import main


@pytest.fixture
def make_folder(tmp_path):
    def make_folder(axes, answers, stored=None, name="out", job=None, status=None, error=1e-9, inputs=None, **others):
        """`answers`, `status` and `inputs` are functions of the axes' columns, and `stored` lists the parts' points.

        `others` are entries of the manifest, and the table `report`.
        """
        wording = others.pop("report", None)
        sizes = [len(values) for values in axes.values()]
        path = tmp_path / name
        path.mkdir()
        manifest = {
            "format_version": 1,
            "created": "2024-01-01T00:00:00+00:00",
            "rows": math.prod(sizes),
            "axes": [{"name": axis, "size": size} for axis, size in zip(axes, sizes, strict=True)],
            "job": job or {"compute": {"quantities": list(answers)}},
            "data_files": {},
            "versions": {"jaxruin": "0.1.0"},
            "device": {"platform": "cpu", "kind": "cpu", "count": 1},
            "seed": None,
        }
        (path / "_manifest.json").write_text(json.dumps(manifest | others))
        if wording:
            (path / "_wording.json").write_text(json.dumps(wording))
        for part in [range(manifest["rows"])] if stored is None else stored:
            points = np.arange(part.start, part.stop)
            positions = np.unravel_index(points, sizes) if sizes else ()
            given = {axis: np.asarray(axes[axis])[position] for axis, position in zip(axes, positions, strict=True)}
            columns = {"point": points}
            for axis, values in given.items():
                columns |= {axis: values} | (inputs(values) if inputs and axis == "scenario" else {})
            for quantity, function in answers.items():
                columns[quantity] = np.broadcast_to(function(*given.values()), len(points)).astype(float)
                columns[f"{quantity}_error"] = np.full(len(points), error)
                has_status = status and "optimum_status" not in columns
                codes = np.broadcast_to(status(*given.values()) if has_status else 0, len(points))
                is_searched = quantity.startswith("optimal.") and (job is None or "optimize" in job)
                columns["optimum_status" if is_searched else f"{quantity}_status"] = codes.astype(np.int8)
            ResultFolder(path).write_part(to_table([columns]))
        return path

    return make_folder


@pytest.fixture
def barriers(make_folder):
    """Three axes, and dividends that are largest at the level 100 × discount."""

    def barriers(**options):
        axes = {"discount": [0.02, 0.03, 0.04], "policy.level": np.arange(7.0), "capital": [0.0, 5.0, 1.0, 2.0]}
        answers = {
            "dividends": lambda discount, level, capital: 50 + capital - (level - 100 * discount) ** 2,
            "optimal_barrier": lambda discount, level, capital: 100 * discount,
        }
        return make_folder(axes, answers, **options)

    return barriers


@pytest.fixture
def labels():
    return ["=1+1", "<script>alert(1)</script>", "$x^$ & $", "_hid, den", "año 火", "#N/A", "a\x1b[2J\nb", "_x0041_"]


@pytest.fixture
def scenarios(make_folder, labels):
    return make_folder(
        {"until_ruin": [True, False], "scenario": np.array(labels, object), "capital": [0.0, 1.0, 2.0]},
        {"dividends": lambda flag, scenario, capital: flag + capital + [10 * labels.index(text) for text in scenario]},
        inputs=lambda scenario: {"model.loading": np.array([labels.index(text) / 10 for text in scenario])},
        job={"scenarios": {"file": "</style><img src=x>", "label": "=A1"}},
        name="<b>out",
    )


@pytest.fixture
def cli():
    def cli(*arguments, code=0):
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return cli
