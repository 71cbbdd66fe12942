"""Read, tile, solve, blend and write, a strip at a time. It knows files and methods."""
