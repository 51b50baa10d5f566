"""Changes to numba's compiler that only save compile time. Every kernel works without them."""
