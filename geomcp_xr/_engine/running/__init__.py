"""The ways of running a method: folds, lazy maps and sums over stretches."""
