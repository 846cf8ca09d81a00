"""Figures of finished results, and the files that hold them."""
