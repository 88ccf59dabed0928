"""Judging the log of a real flight by the hulls and by the plan."""
