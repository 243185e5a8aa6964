"""Barrier rows, QP solvers, and the controllers built on them."""
