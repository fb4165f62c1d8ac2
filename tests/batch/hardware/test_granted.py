"""A run keeps to its share of a machine."""

import os
import subprocess
import sys
from unittest import mock

import pytest

from jaxruin.batch.hardware import devices, granted


@pytest.fixture(autouse=True)
def large_machine(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: range(64), raising=False)
    monkeypatch.setattr(granted, "_PROCESS", tmp_path)
    kept = {name: value for name, value in os.environ.items() if not name.startswith(("SLURM", "XLA_PY", "XLA_CL"))}
    with mock.patch.dict(os.environ, kept, clear=True):
        yield


@pytest.mark.parametrize(
    ("variables", "cores"),
    [
        ({}, 64),
        ({"SLURM_CPUS_PER_TASK": "4", "SLURM_CPUS_ON_NODE": "16"}, 4),
        ({"SLURM_CPUS_ON_NODE": "1"}, 1),
        ({"SLURM_CPUS_PER_TASK": "128"}, 64),
        ({"SLURM_CPUS_PER_TASK": "", "SLURM_CPUS_ON_NODE": "0"}, 64),
    ],
)
def test_slurm_s_cores(variables, cores):
    os.environ.update(variables)
    assert devices.available_cores() == cores


V1 = {"cpu.cfs_quota_us": "150000\n", "cpu.cfs_period_us": "50000\n"}


@pytest.mark.parametrize(
    ("group", "root", "files", "cores"),
    [
        ("0::/", "/", {"cpu.max": "250000 100000\n"}, 3),
        ("0::/", "/", {"cpu.max": "10000 100000\n"}, 1),
        ("0::/", "/", {"cpu.max": "max 100000\n"}, 64),
        ("0::/user/session", "/", {"user/cpu.max": "400000 100000", "user/session/cpu.max": "800000 100000"}, 4),
        ("0::/user", "/", {"another/cpu.max": "100000 100000"}, 64),
        ("5:cpuset:/\n4:cpu,cpuacct:/docker/abc", "/docker/abc", V1, 3),
        ("4:cpu,cpuacct:/job", "/", {f"job/{name}": text for name, text in V1.items()}, 3),
        ("4:cpu,cpuacct:/", "/", V1 | {"cpu.cfs_quota_us": "-1\n"}, 64),
    ],
)
def test_a_control_group_s_quota(group, root, files, cores, tmp_path):
    kind = "cgroup2 cgroup2 rw" if group.startswith("0::") else "cgroup cgroup rw,cpu,cpuacct"
    mounts = f"22 1 8:1 / / rw - ext4 /dev/sda1 rw\n30 22 0:26 {root} {tmp_path}/fs rw,nosuid shared:4 - {kind}\n"
    (tmp_path / "mountinfo").write_text(mounts)
    (tmp_path / "cgroup").write_text(f"{group}\n")
    for name, text in files.items():
        (tmp_path / "fs" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "fs" / name).write_text(text)
    assert devices.available_cores() == cores


@pytest.fixture
def jax(monkeypatch):
    monkeypatch.setattr(devices, "jax", mock.Mock(**{"config.values": {"jax_platforms": None}}))
    return devices.jax


@pytest.mark.parametrize(
    ("variables", "choice", "backend"),
    [
        ({}, "auto", None),
        ({}, "cpu", "cpu"),
        ({"SLURM_JOB_ID": "7"}, "auto", "cpu"),
        ({"SLURM_JOB_ID": "7", "CUDA_VISIBLE_DEVICES": "0", "SLURM_GPUS_ON_NODE": "0"}, "auto", "cpu"),
        ({"SLURM_JOB_ID": "7"}, "gpu", "gpu"),
        ({"SLURM_JOB_ID": "7", "SLURM_JOB_GPUS": "0"}, "auto", None),
        ({"SLURM_JOB_ID": "7", "SLURM_STEP_GPUS": "0,1"}, "auto", None),
        ({"SLURM_JOB_ID": "7", "SLURM_SHARDS_ON_NODE": "2"}, "auto", None),
    ],
)
def test_only_granted_gpus_are_opened(variables, choice, backend, jax):
    os.environ.update(variables)
    devices.set_up_process(choice)
    devices.find_devices(choice)
    jax.local_devices.assert_called_once_with(backend=backend)
    assert (mock.call("jax_platforms", "cpu") in jax.config.update.mock_calls) == (backend == "cpu")


@pytest.mark.parametrize(
    ("variables", "preallocates"),
    [({}, False), ({"XLA_PYTHON_CLIENT_PREALLOCATE": "true"}, True), ({"XLA_CLIENT_MEM_FRACTION": "0.4"}, True)],
)
def test_a_gpu_s_memory_is_taken_as_it_is_needed(variables, preallocates, jax):
    from jaxlib.xla_client import generate_pjrt_gpu_plugin_options

    os.environ.update(variables)
    devices.set_up_process("gpu")
    assert generate_pjrt_gpu_plugin_options().get("preallocate", True) == preallocates


@pytest.mark.skipif(sys.platform != "linux" or os.cpu_count() < 2, reason="counts threads in /proc")
def test_xla_s_threads_keep_to_the_grant():
    script = """
import glob, jax
from jaxruin.batch.hardware.devices import set_up_process
set_up_process("cpu")
jax.numpy.ones(3).block_until_ready()
print(jax.device_count(), sum("XLAEigen" in open(name).read() for name in glob.glob("/proc/self/task/*/comm")))
"""
    variables = {name: value for name, value in os.environ.items() if name != "JAX_NUM_CPU_DEVICES"}
    done = subprocess.run(
        [sys.executable, "-c", script], env=variables | {"SLURM_CPUS_PER_TASK": "1"}, capture_output=True, text=True
    )
    assert done.stdout.split() == ["1", "1"], done.stderr
