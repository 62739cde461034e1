import os

# Before numpy loads: the matrices are small, and BLAS threads would fight the other test workers.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
