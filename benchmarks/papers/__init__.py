"""The experiments of five papers, repeated on simulated data."""
