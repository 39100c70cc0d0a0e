"""The statistics behind the checks of a model."""
