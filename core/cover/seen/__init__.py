"""Which space a capture really saw, and closing off the rest."""
