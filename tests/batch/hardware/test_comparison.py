"""The checks of a GPU, with the CPU in its place."""

import importlib.util
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from jaxruin.batch.hardware import comparison, devices
from jaxruin.batch.hardware.families import FAMILIES
from jaxruin.batch.spec.job import read_job
from jaxruin.cli import main

TABLE = pd.DataFrame({"ruin": [0.5, 0.25], "ruin_error": 1e-9, "ruin_status": "ok"})


@pytest.fixture(autouse=True)
def same_process(monkeypatch):
    monkeypatch.setattr(devices, "set_up_process", lambda choice: None)  # it would outlast the test


def compare(*words, code):
    result = CliRunner().invoke(main, ["compare", *words], catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result.output


@pytest.mark.parametrize("name", FAMILIES)
def test_each_family_is_a_job(name):
    assert read_job(FAMILIES[name].job(3)).grid.axes[0].size == 3


@pytest.mark.parametrize(
    ("change", "wrong", "not_ok"),
    [
        ({"ruin": [0.5 + 1e-9, 0.25]}, 0, 0),
        ({"ruin": [0.5 + 3e-9, 0.25]}, 1, 0),
        ({"ruin": [np.nan, np.inf]}, 2, 0),
        ({"ruin_error": np.nan}, 2, 0),
        ({"ruin_status": ["ok", "inaccurate"]}, 0, 1),
    ],
)
def test_rows_must_agree_within_their_errors(change, wrong, not_ok):
    assert comparison.agreement(TABLE.assign(**change), TABLE)[1:] == (wrong, not_ok)


def test_the_cpu_agrees_with_itself():
    said = compare("erlang", "--device", "cpu", "--sets", "4", code=0)
    assert "0e+00      yes  ok" in said and "1 of 1 agree" in said and "jaxlib 0." in said
    assert "Did you mean 'erlang'" in compare("erlong", code=2)


def test_a_wrong_and_a_failing_family_are_reported_and_the_rest_are_checked(monkeypatch):
    def run(job, device):
        if device == "gpu" and "horizon" in job["compute"]:
            raise RuntimeError("cuFFT failed")
        return TABLE.assign(ruin=0.5) if device == "gpu" and "discount" in job["compute"] else TABLE

    cores = devices.find_devices("cpu")
    monkeypatch.setattr(devices, "find_devices", lambda choice: cores)
    monkeypatch.setattr(comparison, "run", run)
    said = compare("horizon", "barrier", "ruin", code=1)
    assert "FAILS: RuntimeError: cuFFT failed" in said
    assert "1 of 2 rows differ by more than their errors" in said
    assert "1 of 3 agree" in said and "do not trust this device with: horizon, barrier" in said


def test_an_interruption_promises_no_resumption(monkeypatch):
    monkeypatch.setattr(comparison, "run", mock.Mock(side_effect=KeyboardInterrupt))
    assert "name the families that are left" in compare("--device", "cpu", code=1)


def test_kernels_are_counted_through_loops_and_branches():
    spec = importlib.util.spec_from_file_location("gpu_check", Path(__file__).parents[3] / "benchmarks/gpu_check.py")
    spec.loader.exec_module(gpu_check := importlib.util.module_from_spec(spec))
    program = """HloModule solve
%fused (p: f64[]) -> f64[] {
  ROOT %c = f64[] copy(%p)
}
%turn (p: f64[]) -> f64[] {
  %f = f64[4]{0} fusion(%p), kind=kLoop, calls=%fused, metadata={op_name="jit(solve)/sort(x)"}
  ROOT %t = c128[4]{0} fft(%f), fft_type=FFT
}
%branch (p: f64[]) -> f64[] {
  ROOT %w = (s64[], f64[]) while(%p), condition=%fused, body=%turn
}
ENTRY %main.1 (p: f64[]) -> f64[] {
  %w = (s64[], f64[]) while(%p), condition=%fused, body=%turn, backend_config={"known_trip_count":{"n":"10"}}
  ROOT %b = f64[] conditional(%w), branch_computations={%turn, %branch}
}
"""
    assert gpu_check.count_launches(program) == (10 * 2 + 2 + 2, 1)
    with pytest.raises(ValueError, match="no entry"):
        gpu_check.count_launches("")
