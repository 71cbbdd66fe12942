"""The geometry of a file: which traces are neighbours, and where they were recorded."""
