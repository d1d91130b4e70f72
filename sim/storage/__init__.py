"""Defines the result tables and their columns, and saves and loads runs, sweeps, sizings and comparisons."""
