"""The paper's experiments, and its conditions."""
