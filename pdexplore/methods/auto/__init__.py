"""The default method: its rule in `balancing`, how it sees each kind of problem, and its `fitted` constants."""

from pdexplore.methods.auto.balancing import Auto, default_method, measured_form

__all__ = ["Auto", "default_method", "measured_form"]
