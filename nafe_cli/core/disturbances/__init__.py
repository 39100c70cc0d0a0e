"""The disturbances' variance and persistence, and the sampling variance that they give a unit."""
