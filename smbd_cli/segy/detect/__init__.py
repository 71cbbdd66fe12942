"""The detection of a file's layout from its bytes."""
