"""Finds the global optimum when some costs are not convex, as with volume discounts.

Start reading at `global_solve`.
"""
