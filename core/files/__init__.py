"""Reading text, packing arrays, drawing plots, and writing files so that a failure loses nothing."""
