"""Shapes, and the distances and gradients between them."""
