"""Multilinear models."""
