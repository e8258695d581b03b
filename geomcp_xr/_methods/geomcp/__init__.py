"""The paper's method: map each step to a distance and an angle, search both, and reconcile."""
