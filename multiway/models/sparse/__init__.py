"""Sparse component analysis."""
