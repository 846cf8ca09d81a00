"""Lasso: its function, its columns, its dense and sparse forms, and its folds."""
