"""Following an edit of the scene without building the cover again. `update.py` is the entry point."""
