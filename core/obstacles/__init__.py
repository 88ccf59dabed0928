"""What a cover must contain: clouds of splats, and meshes."""
