"""Tools that build the book and its course material. They are not part of degkit."""
