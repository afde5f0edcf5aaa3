"""The `majorcom` command. Each module parses, calls the library and prints."""

from majorcom.cli.app import main

__all__ = ["main"]
