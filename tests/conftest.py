import os

# The matrices are small and the tests run side by side, so threads inside BLAS only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
