"""Measurements of speed and of interval coverage. They are not part of degkit."""
