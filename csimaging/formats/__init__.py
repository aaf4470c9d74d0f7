"""One file format a module: bytes to arrays and back."""
