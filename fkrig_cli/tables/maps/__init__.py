"""Values on a grid as NetCDF, as GeoTIFF and as an xarray dataset."""
