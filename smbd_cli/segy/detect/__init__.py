"""Working out a file's layout from its bytes."""
