"""One file for each task: its options, its demo, and how its options become arguments."""
