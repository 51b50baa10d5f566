"""Named arrays to CSI: labels, the choice of a variable, and axes."""
