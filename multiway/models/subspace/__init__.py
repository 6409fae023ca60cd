"""Orthogonal decompositions."""
