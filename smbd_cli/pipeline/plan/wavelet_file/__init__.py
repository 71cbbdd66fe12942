"""The layouts in which a wavelet is stored: SEG-Y, SU, tables, and packages' exports."""
