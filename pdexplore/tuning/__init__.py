"""The tuner and sweeps, on this machine or on a cluster."""
