"""Gaussian splats: the type, its files, its place in the world, and its floaters."""
