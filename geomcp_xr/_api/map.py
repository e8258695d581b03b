"""`map`: from an array to its distance and angle."""

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from .._errors import check_choice, check_flag, listed, warn
from .._input.cycles import Season, cycles_of, season_attrs
from .._input.inputs import Data, Dimensions, Inputs
from .._input.times import step_times
from .._results.mapped import mapped_dataset, result_coordinates

if TYPE_CHECKING:
    from .._methods.geomcp.mapping.geometry import Mapped

SCALES = (None, "mad", "std", "noise")
MISSING = ("skip", "drop", "raise")


def warn_of_flat_series(n_flat: int, scale: str | None) -> None:
    if n_flat:
        fallback = "they are divided by their standard deviation instead, and " if scale != "std" else ""
        warn(f"{n_flat:,} series have no spread by scale={scale!r}: {fallback}constant ones stay at zero.")


class MapCall:
    """A checked request. Nothing is read until `run`."""

    def __init__(
        self,
        data: Data,
        dim: Hashable,
        scale: str | None,
        missing: str,
        reference: object,
        weights: object,
        over: Dimensions,
        progress: bool,
        season: Season = None,
        trend: bool = False,
    ) -> None:
        check_choice("scale", scale, SCALES)
        check_choice("missing", missing, MISSING)
        check_flag("progress", progress)
        check_flag("trend", trend)
        self._scale, self._missing, self._progress = scale, missing, progress
        self.inputs = Inputs(data, dim, over, weights, reference)
        data, dim = self.inputs.data, self.inputs.dim
        self.coordinates = result_coordinates(data, (*self.inputs.kept, dim))
        self._cycles, self._trend = cycles_of(data, dim, season), trend
        self._attrs = {"scale": scale or "none", "missing": missing, **season_attrs(season)}
        if trend:
            self._attrs["trend"] = 1

    def run(self) -> xr.Dataset:
        from .._methods.geomcp.mapping.geometry import map_fields
        from .._methods.geomcp.mapping.scaling import Options
        from .._statistics.anomalies import Anomalies

        inputs = self.inputs
        if self._scale is None and len(units := inputs.units - {None}) > 1:
            warn(
                f"The pooled variables have different units ({listed(sorted(map(str, units)))}), so the one "
                "with the largest numbers will decide. Use scale='mad' to weigh all series alike."
            )
        n_steps = inputs.fields[0].n_steps
        times = step_times(self.coordinates, inputs.dim, np.array([0, n_steps])) if self._trend else None
        options = Options(
            n_steps, self._scale, self._missing, Anomalies(self._cycles) if self._cycles else None, times
        )
        with inputs.naming_places():
            mapped = map_fields(inputs.fields, options, self._progress)
        self._judge(mapped)
        return mapped_dataset(inputs, self.coordinates, mapped, self._attrs)

    def _judge(self, mapped: "Mapped") -> None:
        parts = mapped.totals
        if not any(part.n_live for part in parts):
            self.inputs.refuse_emptiness()
        if not any(part.n_used for part in parts):
            raise ValueError(
                "missing='drop' leaves no series, since every one has a gap. Use missing='skip'."
            )
        if any(part.n_used and not part.norm for part in parts):
            raise ValueError("reference is zero wherever there is data, so it gives no direction.")
        self.inputs.warn_of(mapped.screening)
        if n_empty := sum(not part.n_used for part in parts):
            warn(
                f"{n_empty} of the {len(parts)} parts along {listed(self.inputs.kept)} have no usable "
                "series. Their distance and angle are NaN, and they get no changepoints."
            )
        if n_estimated := int(((mapped.coverage > 0) & (mapped.coverage < 1)).sum()):
            kept = [n for n, part in zip(mapped.n_without_gaps, parts, strict=True) if part.n_used]
            dropping = f" Use missing='drop' to map only the {sum(kept):,} series without gaps."
            warn(
                f"Some series are missing at {n_estimated:,} steps, whose distance and angle are estimated "
                f"from the others; `coverage` has the share observed.{dropping if all(kept) else ''}"
            )
        warn_of_flat_series(sum(part.n_flat for part in parts), self._scale)
