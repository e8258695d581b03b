"""The paper's simulation study, and one of what this package adds. Run `python -m examples.study --help`."""
