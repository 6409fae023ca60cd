"""Methods that fit a decay law."""
