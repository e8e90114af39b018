"""One module for each estimator, and the parts that they share."""
