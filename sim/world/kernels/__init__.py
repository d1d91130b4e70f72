"""The loops of the world that are compiled with numba. They work in arrays that the caller has allocated."""
