"""Finding the splats that are in a drone's way and may not be real. Nothing here removes any."""
