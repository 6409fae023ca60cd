"""Spectra in tables: delimited text, Excel workbooks, and the text that TopSpin and Mnova export."""

from multiway.io.tables.reader import read, recognises

__all__ = ["read", "recognises"]
