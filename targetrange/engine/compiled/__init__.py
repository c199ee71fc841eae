"""Machine code: how kernels are compiled, and the vector arithmetic they are written in."""
