"""Whole jobs, from paths or arrays to typed results."""
