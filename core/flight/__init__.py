"""Flying through a cover: route planner, safety filters, drone model and simulation."""
