"""Methods that find the edges of the cone that holds the data."""
