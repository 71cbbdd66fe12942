"""Solving the tasks, in this process or in others, and writing the results."""
