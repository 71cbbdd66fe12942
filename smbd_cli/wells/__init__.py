"""Well logs, their times, and their tie to the seismic."""
