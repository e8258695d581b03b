"""The scan of many series together, from sums over chunks."""
