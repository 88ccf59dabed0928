"""What goes to the drone: the flash image, the on-board filter and the flight script."""
