"""Checked tables of readings and of lifetimes, and the readers that make them from files."""
