"""What columns are usually called."""

LONGITUDES, LATITUDES = ("lon", "longitude", "lng", "long"), ("lat", "latitude")
EASTINGS, NORTHINGS = ("x", "easting"), ("y", "northing")
SITES = ("site", "id", "station", "station_id", "site_id", "name", "sensor", "location")
TIMES = ("t", "time", "date", "datetime", "timestamp", "hour", "doy", "day", "week", "month", "year")
DESTINATIONS = ("destination", "dest")
