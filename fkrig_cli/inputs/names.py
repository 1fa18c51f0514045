"""What columns are usually called."""

LONGITUDES, LATITUDES = ("lon", "longitude", "lng", "long"), ("lat", "latitude")
EASTINGS, NORTHINGS = ("x", "easting"), ("y", "northing")
SITES = ("site", "id", "station", "station_id", "site_id", "name", "sensor", "location")
TIMES = ("t", "time", "date", "datetime", "timestamp", "hour", "doy", "day", "week", "month", "year")
DESTINATIONS = ("destination", "dest")
POINTS = (
    *("geometry", "geom", "the_geom", "wkt", "point", "coordinates", "position", "location", "geolocation"),
    *("lat_lon", "latlon", "lat_long", "latlong", "lat_lng", "latlng", "lon_lat", "lonlat", "geo_point_2d"),
    *("georeference", "coords"),
)
COUNTS = ("count", "counts", "volume", "entries", "ridership", "total", "trips", "n", "value")
