"""Placing a scan: which way is up, how long its unit is, and where it lies in the drone's frame."""
