"""JCAMP-DX: spectra and FIDs, singly, in series and in two dimensions."""

from multiway.io.jcamp.reader import read, recognises

__all__ = ["read", "recognises"]
