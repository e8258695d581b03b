"""The command leaves nothing behind, and names the cause, when it is ended or the disk is full."""

import errno
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import xarray as xr

from geomcp_xr._cli import main

from ..helpers import saved

# Each chunk is written late, so that threads are still at work after the signal.
SLOWLY = """
import os, sys, time, zarr
from geomcp_xr._cli import main

write = zarr.Array.__setitem__

def late(array, *arguments):
    if array.ndim == 2:
        os.kill(os.getpid(), {number})
        time.sleep(0.5)
    write(array, *arguments)

zarr.Array.__setitem__ = late
sys.exit(main("break-map in.zarr --out map.zarr".split()))
"""


@pytest.fixture(autouse=True)
def _store(tmp_path, monkeypatch, panel):
    monkeypatch.chdir(tmp_path)
    saved(panel, "in.zarr", (200, 10))


@pytest.mark.skipif(sys.platform == "win32", reason="these signals are POSIX's")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_signal_while_a_map_is_written(name):
    code = SLOWLY.format(number=int(getattr(signal, name)))
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, [path.name for path in Path().iterdir()]) == (130, ["in.zarr"]), done.stderr


@pytest.mark.parametrize(
    ("name", "method", "error"),
    [
        ("a.nc", "to_netcdf", PermissionError(errno.EACCES, "Permission denied")),
        ("a.zarr", "to_zarr", OSError(errno.EDQUOT, "Disk quota exceeded")),
    ],
)
def test_a_full_disk(monkeypatch, capsys, tmp_path, name, method, error):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(xr.Dataset, method, fail)
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=0 if name == "a.nc" else 10**12))
    assert main(["break-map", "in.zarr", "--out", name]) == 1
    assert f"no room in {tmp_path} for --out {name}, which needs up to about 2 MB" in capsys.readouterr().err
    assert [path.name for path in Path().iterdir()] == ["in.zarr"]
