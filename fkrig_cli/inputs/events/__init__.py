"""Files of events, summed by site and day, and the calendar of the days that count."""
