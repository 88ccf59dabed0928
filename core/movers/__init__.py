"""People and things that move. A *mover* is an upright capsule with a position over time and a top speed."""
