"""Numba loops on plain arrays. Threading and caching policy live here alone."""
