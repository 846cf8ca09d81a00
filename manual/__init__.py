"""Building the manual as a site that opens offline: `python -m manual`. The pages themselves are in docs/."""

from pathlib import Path

ROOT = Path(__file__).parents[1]
