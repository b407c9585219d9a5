"""The commands: thin wrappers that parse arguments and print."""

from campaign.cli._main import main

__all__ = ["main"]
