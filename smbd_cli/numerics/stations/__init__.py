"""Surface-consistent deconvolution: a filter for every source and every receiver of raw gathers."""
