"""Figures. Importing this package imports matplotlib."""

from .._errors import import_extra

import_extra("matplotlib", "plot")

from .canvas import Frame  # noqa: E402
from .data import plot_data, plot_variables  # noqa: E402
from .dataset import plot_dataset  # noqa: E402

__all__ = ["Frame", "plot_data", "plot_dataset", "plot_variables"]
