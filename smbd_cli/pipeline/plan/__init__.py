"""What is decided before any patch is solved."""
