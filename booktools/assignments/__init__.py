"""Three assignments, with different data and a computed answer key for every student."""
