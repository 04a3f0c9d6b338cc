"""Prints astral's sunrise and sunset for each day of 2028: sun_times.py LATITUDE LONGITUDE UTC_OFFSET_HOURS."""

import sys
from datetime import datetime, timedelta, timezone

from astral import Observer
from astral.sun import sunrise, sunset


def main() -> None:
    latitude, longitude, offset = map(float, sys.argv[1:])
    observer, zone = Observer(latitude, longitude), timezone(timedelta(hours=offset))
    for day in range(366):
        midnight = datetime(2028, 1, 1, tzinfo=zone) + timedelta(days=day)
        times = (event(observer, midnight.date(), zone) - midnight for event in (sunrise, sunset))
        print(midnight.isoformat(), *(round(time.total_seconds()) for time in times))


if __name__ == "__main__":
    main()
