"""Building a whole cover. `build.py` is the entry point."""
