"""MATLAB files: the ``NmrData`` of GNAT and the DOSY Toolbox, or loose arrays that the user names."""

from multiway.io.matlab.reader import read, recognises

__all__ = ["read", "recognises"]
