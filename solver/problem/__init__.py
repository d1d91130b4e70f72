"""What is asked: curves, tables and problem files, and their arrangement for the kernels."""
