"""The statement of a problem: its curves, tables and files, and their arrangement in arrays for the kernels."""
