"""The compiled inner loops. No module outside this package imports numba."""
