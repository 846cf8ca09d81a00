"""Scans: arrays with named axes and spacing, as scanners and microscopes store them."""
