"""Compiled formulas for single curves: what users demand and pay, and what suppliers offer and cost, at a price."""
