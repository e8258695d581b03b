"""`python -m geomcp_xr` is the `geomcp` command."""

import sys

from ._cli import main

if __name__ == "__main__":
    sys.exit(main())
