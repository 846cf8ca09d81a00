"""The terms of an objective: value, prox and conjugate. They know no task."""
