"""Find when a huge array changed. Importing this package adds `.geomcp` to DataArrays and Datasets."""

from ._api.accessors import DataArrayAccessor, DatasetAccessor
from ._errors import GeomCPWarning
from ._io.annotated import from_anndata
from ._io.tables.reading import open_table
from ._simulation.panels import simulate
from ._simulation.rates import detection_rates
from ._version import __version__

__all__ = [
    "DataArrayAccessor",
    "DatasetAccessor",
    "GeomCPWarning",
    "__version__",
    "detection_rates",
    "from_anndata",
    "open_table",
    "simulate",
]
