"""`scan` and `break_map`. Numbers in brackets cite the equations of docs/scan.md."""
