"""What columns are usually called."""

LONGITUDES = ("lon", "longitude", "lng", "long", "longitud", "longitudine", "geolaenge", "längengrad")
LATITUDES = ("lat", "latitude", "latitud", "latitudine", "geobreite", "breitengrad")
EASTINGS, NORTHINGS = ("x", "easting"), ("y", "northing")
SITES = ("site", "id", "station", "station_id", "site_id", "name", "sensor", "location")
TIMES = ("t", "time", "date", "datetime", "timestamp", "hour", "doy", "day", "week", "month", "year")
DESTINATIONS = ("destination", "dest")
POINTS = (
    *("geometry", "geom", "the_geom", "wkt", "point", "coordinates", "position", "location", "geolocation"),
    *("lat_lon", "latlon", "lat_long", "latlong", "lat_lng", "latlng", "lon_lat", "lonlat", "geo_point_2d"),
    *("georeference", "coords", "coordonnées", "coordenadas", "koordinaten"),
)
COUNTS = ("count", "counts", "volume", "entries", "ridership", "total", "trips", "n", "value")
