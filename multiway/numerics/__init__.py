"""Array kernels that know no labels."""
