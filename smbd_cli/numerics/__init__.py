"""Arrays in, arrays out. Sections are (traces, samples); times and lags are in samples."""
