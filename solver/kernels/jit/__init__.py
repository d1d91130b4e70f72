"""How the kernels are compiled with numba, and where their machine code is kept."""
