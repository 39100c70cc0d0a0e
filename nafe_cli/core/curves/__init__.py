"""The estimators that pool neighbouring ranks: ``smooth`` and ``joint``."""
