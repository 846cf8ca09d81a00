"""What users hold when runs have ended, with its plots and files: a comparison, or a choice of α."""
