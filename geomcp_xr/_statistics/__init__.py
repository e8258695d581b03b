"""The model of one series, in plain NumPy. Numbers in brackets cite the equations of docs/scan.md.

Arrays are (series, place), as `series.Sampling` packs them.
"""
