"""Keeps the manual true. `make manual` rewrites what is generated, and tests/manual checks it."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
