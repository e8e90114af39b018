"""Life distributions, their summaries, and the decisions that follow from them."""
