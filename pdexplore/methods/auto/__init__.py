"""The default method: its rule in `balancing`, how it sees each kind of problem, and its `fitted` constants."""

from pdexplore.methods.auto.balancing import Auto

__all__ = ["Auto"]
