"""The labelled cube: its schema, and the one layer that unfolds and folds it."""
