"""The algorithms, one a file, and the parts that they share."""
