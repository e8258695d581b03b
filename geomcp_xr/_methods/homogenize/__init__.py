"""Each station against its neighbours. docs/homogenize.md gives the method."""
