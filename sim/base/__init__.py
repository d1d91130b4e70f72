"""Helpers that every layer of `sim` uses: validation of settings, durations, units, size limits and errors."""
