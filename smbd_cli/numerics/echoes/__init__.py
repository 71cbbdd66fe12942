"""The echoes of a water layer whose depth changes: their filter, and how to find it."""
