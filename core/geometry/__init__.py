"""Arrays, boxes, grids and rays, which every stage works with."""
