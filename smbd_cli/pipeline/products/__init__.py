"""What a run gives back beside the reflectivity."""
