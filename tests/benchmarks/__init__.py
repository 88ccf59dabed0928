"""Speed, memory and quality on real captures. `python dev.py benchmark NAME` runs one; none is a test."""
