"""The page and what serves it. Nothing here is a public interface."""

import os

# Set before NumPy loads. The page's matrices are small, and a server's cores belong to its
# workers or to the browser, so extra linear algebra threads only spin in their way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
