"""The ground under a flight, and the ways straight up from it and down to it."""
