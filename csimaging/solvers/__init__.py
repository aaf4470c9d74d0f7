"""One algorithm a file, as functions."""
