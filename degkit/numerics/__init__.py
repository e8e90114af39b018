"""Numerical methods on plain arrays. Nothing here knows about pandas or about a model."""
