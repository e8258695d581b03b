"""From blocks of series to a distance and an angle for every step."""
