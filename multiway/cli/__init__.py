"""The ``multiway`` command. Its modules import nothing heavy until a verb runs, so that help comes at once."""

from multiway.cli.program import main

__all__ = ["main"]
