"""Independent component analysis and second-order separation."""
