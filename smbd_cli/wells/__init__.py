"""Well logs, their times, and their tie to the seismic."""

MOST_SHIFT_MS = 60.0
"""How far a tie searches by default. A wider search finds worse datums, and raises chance."""
