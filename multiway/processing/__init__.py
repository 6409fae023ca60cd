"""Steps from cube to cube."""
