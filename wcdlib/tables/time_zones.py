"""Give a time zone to timestamps that were written with offsets from UTC."""

import zoneinfo

import pandas as pd

# Many zones share their offsets, so familiar ones are tried first.
_COMMON_ZONES = ("Europe/Berlin", "Europe/London", "America/New_York", "America/Los_Angeles")


def with_offsets(local_times: pd.DatetimeIndex, offsets: list[str]) -> pd.DatetimeIndex:
    """Join each local time with its offset, such as "+02:00". A time that is NaT has "" for one.

    The result keeps local time where it can, since daily cycles follow the local clock.
    """
    # Applying each distinct offset once is several times faster than parsing it in every row.
    midnights = {
        offset: pd.to_datetime(f"1970-01-01 00:00{offset}", errors="coerce")
        for offset in set(offsets) - {""}
    }
    utc_midnight = pd.Timestamp("1970-01-01 00:00", tz="UTC")
    shift_of = {offset: midnight - utc_midnight for offset, midnight in midnights.items()}
    shifts_to_utc = pd.Series(offsets).map(shift_of)
    utc_times = local_times + pd.TimedeltaIndex(shifts_to_utc).as_unit(local_times.unit)
    utc_times = utc_times.tz_localize("UTC")

    if utc_times.hasnans:
        return utc_times  # The caller reports the bad cell.
    if len(midnights) == 1:
        return utc_times.tz_convert(midnights[offsets[0]].tz)
    # Summer time gives one place two offsets, which only a named zone can hold.
    return utc_times.tz_convert(_zone_with(utc_times, offsets=-shifts_to_utc))


def _zone_with(utc_times: pd.DatetimeIndex, offsets: pd.Series) -> str:
    """A zone in which each time has its offset, or else UTC."""
    # The first and last row of each offset rule out most zones at once.
    first_rows = offsets.drop_duplicates(keep="first").index
    last_rows = offsets.drop_duplicates(keep="last").index
    test_rows = first_rows.union(last_rows)
    for zone in [*_COMMON_ZONES, *sorted(zoneinfo.available_timezones())]:
        if all(utc_times[row].tz_convert(zone).utcoffset() == offsets[row] for row in test_rows):
            local_times = utc_times.tz_convert(zone).tz_localize(None)
            zone_offsets = local_times - utc_times.tz_localize(None)
            if (zone_offsets == offsets.to_numpy()).all():
                return zone
    return "UTC"
