"""One module for each verb. Its docstring is its help."""
