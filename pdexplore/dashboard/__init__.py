"""The live dashboard: one state, and small views of it."""
