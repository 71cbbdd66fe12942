"""Sections with a known truth."""
