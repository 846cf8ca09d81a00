"""Notes on arguments that can be solved as they are, but are probably mistakes."""
