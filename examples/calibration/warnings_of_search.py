"""How often `detect` warns of a trend, a cycle or heavy tails, with them and without."""

import warnings

import numpy as np
import xarray as xr

import geomcp_xr

REPLICATES = 50
WORDS = ("a trend", "cycle", "heavy tails", "autocorrelated")
STEP = np.arange(240)[:, None]


def noise(seed, shape=0.0, tails=np.inf):
    rng = np.random.default_rng(seed)
    values = rng.standard_normal((240, 48)) if tails == np.inf else rng.standard_t(tails, (240, 1))
    return xr.DataArray(values + shape, dims=("time", "series"))


PANELS = {
    "one faint step": lambda seed: geomcp_xr.simulate(200, 100, changes=[90], mean=1.5, seed=seed),
    "five faint steps up": lambda seed: geomcp_xr.simulate(1000, 100, seed=seed),
    "ten faint steps up": lambda seed: geomcp_xr.simulate(2000, 100, seed=seed),
    "two faint steps up, noise growing thrice": lambda seed: (
        noise(seed) * 1.2 ** (STEP // 60) + 0.4 * (STEP // 80)
    ),
    "autocorrelation of 0.7": lambda seed: geomcp_xr.simulate(240, 48, changes=0, rho=0.7, seed=seed),
    "a rise that speeds up": lambda seed: noise(seed, 2 * (STEP / 240) ** 3),
    "a rise of 1 σ": lambda seed: noise(seed, STEP / 240),
    "a rise of 3 σ": lambda seed: noise(seed, STEP / 80),
    "a cycle of 0.2 σ": lambda seed: noise(seed, 0.2 * np.sin(STEP * np.pi / 6)),
    "one series, t with 2 degrees": lambda seed: noise(seed, tails=2),
}

print(f"{'':<42}{'changes':>8}", *(f"{word:>15}" for word in WORDS))
for name, panel in PANELS.items():
    with warnings.catch_warnings(record=True, action="always") as caught:
        counts = [
            panel(seed).geomcp.detect(method="joint").sizes["changepoint"] for seed in range(REPLICATES)
        ]
    shares = [sum(word in str(w.message).partition(",")[0] for w in caught) / REPLICATES for word in WORDS]
    print(f"{name:<42}{np.mean(counts):8.1f}", *(f"{share:15.0%}" for share in shares))
