"""The small extensions of numba that the kernels are written in: decorators, records and SIMD lanes."""
