"""From obstacles to levels of convex hulls that contain them."""
