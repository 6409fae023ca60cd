"""NMRPipe files, through nmrglue."""

from multiway.io.nmrpipe.reader import read, recognises

__all__ = ["read", "recognises"]
