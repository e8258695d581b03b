"""Build the manual with `sphinx-build -W docs build/manual`."""

from geomcp_xr import __version__

project, release = "geomcp-xr", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_show_copyright = "furo", False
html_static_path, html_css_files = ["tables.css"], ["tables.css"]
myst_heading_anchors = 3
default_role = "literal"
autodoc_typehints = "none"
napoleon_use_param = napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"
