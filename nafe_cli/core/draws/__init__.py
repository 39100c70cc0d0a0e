"""Bootstrap draws: the paper's shortcut, and the resampler for all other models."""
