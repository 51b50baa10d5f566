"""The routes, a file a subject. A function's name is its operation id and its label in the metrics."""
