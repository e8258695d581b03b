"""`homogenize` on a large network."""

from .measure import in_new_process, report

PROBE = """
import json, time, dask, numpy as np, xarray as xr, geomcp_xr
dask.config.set(num_workers=2)

def network(n_stations, n_months=1500):
    rng = np.random.default_rng(0)
    (lon, lat), waves = rng.uniform(0, 60, (2, n_stations)), rng.normal(0, 0.25, (2, 30, 1))
    patterns = np.cos(waves[0] * lon + waves[1] * lat + rng.uniform(0, 7, (30, 1))).astype("f4")
    values = rng.standard_normal((n_months, 30), "f4") @ patterns / 4
    breaks, shifts = rng.integers(0, n_months, (3, n_stations)), rng.normal(size=(3, n_stations))
    for month in range(n_months):
        values[month] += 0.4 * rng.normal(size=n_stations) + ((month > breaks) * shifts).sum(axis=0)
    return xr.DataArray(values, {{"lon": ("station", lon), "lat": ("station", lat)}}, ("time", "station"))

from geomcp_xr._twins import SWEEPS
SWEEPS.work = 1e12
network(50).geomcp.homogenize()
stations, start = network({n_stations}), time.perf_counter()
stations.geomcp.homogenize()
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(json.dumps([int(peak.split()[1]) * 1024 / 1e9, time.perf_counter() - start]))
"""


def homogenize(_):
    (_, few), (peak, many) = (in_new_process(PROBE.format(n_stations=count)) for count in (4000, 20_000))
    report("20,000 stations of 1,500 months: peak", peak, at_most=2, unit="GB")
    report("… its time over that of 4,000", many / few, at_most=7.5, note=f"{many:.0f} s")


DAILY = """
import json, time, numpy as np, xarray as xr, geomcp_xr
rng, days = np.random.default_rng(0), xr.date_range("1971", "2020-12-31")
values = rng.standard_normal((len(days), 1000), "f4") + 3 * rng.standard_normal((len(days), 1), "f4")
values += 10 * np.cos(np.arange(len(days), dtype="f4") / 58.131)[:, None]
for station, day in enumerate(rng.integers(0, len(days), 1000)):
    values[day:, station] += rng.normal()
start = time.perf_counter()
xr.DataArray(values, {"time": days}, ("time", "station")).geomcp.homogenize()
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(json.dumps([int(peak.split()[1]) * 1024 / 1e9, time.perf_counter() - start]))
"""


def daily(_):
    peak, seconds = in_new_process(DAILY)
    report("1,000 stations of 50 years of days: peak", peak, at_most=2, unit="GB", note=f"{seconds:.0f} s")
