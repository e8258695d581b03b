"""Which limit a job really has."""

import os

import psutil
import pytest

from geomcp_xr import _memory

MB = 2**20


@pytest.fixture
def limit(tmp_path, monkeypatch):
    monkeypatch.setattr(_memory, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(_memory, "_GROUPS", tmp_path)
    for name in [name for name in os.environ if name.startswith("SLURM")]:
        monkeypatch.delenv(name)
    return _memory.memory_limit.__wrapped__


def test_a_bare_machine(limit):
    assert limit() == psutil.virtual_memory().total


@pytest.mark.parametrize(
    ("own", "files"),
    [
        ("0::/slurm/job/step", {"slurm/job/memory.max": 64 * MB, "slurm/job/step/memory.max": "max"}),
        (
            "5:cpu:/other\n4:blkio,memory:/job",
            {"memory/job/memory.limit_in_bytes": 64 * MB, "other/memory.max": 1},
        ),
        ("0::/hidden/from/the/container", {"memory.max": 64 * MB}),
    ],
)
def test_control_groups(tmp_path, limit, own, files):
    for name, text in (files | {"own": own}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert limit() == 64 * MB


@pytest.mark.parametrize(
    "job",
    [
        {"SLURM_MEM_PER_NODE": "64"},
        {"SLURM_MEM_PER_CPU": "16", "SLURM_CPUS_ON_NODE": "4"},
        {"SLURM_MEM_PER_CPU": "64", "SLURM_MEM_PER_NODE": "0"},
    ],
)
def test_slurm(monkeypatch, limit, job):
    for name, value in job.items():
        monkeypatch.setenv(name, value)
    assert limit() == 64 * MB
