"""Speed, memory and quality, measured. Run these on a machine that is otherwise idle."""

import os

# Set before NumPy loads, so that everything timed has one thread, as a solve has in a worker.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
