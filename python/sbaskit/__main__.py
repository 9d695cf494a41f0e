import os

# OpenBLAS reads this as NumPy loads. Its idle threads would else spin for a tenth of a second.
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "12")

from sbaskit.cli import main

if __name__ == "__main__":
    main()
