"""Births in the United States, by state and month, or by day."""

from importlib import resources

import pandas as pd

from ..inputs._arguments import check_flag


def load_births(*, daily: bool = False) -> pd.DataFrame:
    """Load the births in each US state and calendar month, summed over 1969 to 1988.

    Parameters
    ----------
    daily : bool
        Load instead the whole country's ``births`` on each ``date`` of those years.

    Returns
    -------
    pandas.DataFrame
        The columns are ``state`` (50 states and DC), ``month`` (1 to 12), ``days`` (the month's
        mean length, so 28.25 for February) and ``births``.

    See Also
    --------
    Counts.from_bins, Counts.from_dates : Turn the two tables into counts.

    Notes
    -----
    The source is the ``Birthdays`` table of the R package mosaicData. The daily table leaves
    out its few records whose date does not exist.

    Examples
    --------
    >>> florida = pc.load_births().query("state == 'FL'")
    >>> counts = pc.Counts.from_bins(
    ...     florida["births"], [0, *florida["days"].cumsum()], unit=365.25, overdispersed=True
    ... )
    >>> print(f"{pc.fit(counts, k=(1, 2)).rho[0]:.3f}")
    0.087
    """
    name = "births_daily.csv" if check_flag(daily, "daily") else "births.csv"
    with (resources.files(__package__) / name).open(encoding="utf-8") as file:
        return pd.read_csv(file, parse_dates=["date"] if daily else None)
