"""Sparse LDLᵀ for quasi-definite systems: ordering, symbolic analysis, factorisation and solves."""
