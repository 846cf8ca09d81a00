"""Linear operators: forward, adjoint and norm. They know no task."""
