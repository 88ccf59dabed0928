"""Blender data to core types and back. The core's metres are Blender's units times the scene's unit scale."""
