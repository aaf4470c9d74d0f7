"""Matrix-free linear maps on N-d arrays."""

from .base import Operator, dot_test

__all__ = ["Operator", "dot_test"]
