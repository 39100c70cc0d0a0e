"""Controls and absorbed effects, which all units share, and how they move a unit's regression."""
