"""A comparison as text: its history, its table and a script."""
