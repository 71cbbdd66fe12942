"""The reading and writing of traces."""
