"""The study file, which holds a comparison."""
