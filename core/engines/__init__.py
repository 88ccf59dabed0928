"""A level as a file for a game engine or a simulator."""
