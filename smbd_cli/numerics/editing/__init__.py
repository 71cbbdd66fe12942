"""Trace editing: finding and repairing samples that are not signal."""
