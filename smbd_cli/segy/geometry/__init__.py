"""Which traces are neighbours."""
