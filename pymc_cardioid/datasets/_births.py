"""Births in the United States, by state and month."""

from importlib import resources

import pandas as pd


def load_births() -> pd.DataFrame:
    """Load the births in each US state and calendar month, summed over 1969 to 1988.

    Returns
    -------
    pandas.DataFrame
        The columns are ``state`` (50 states and DC), ``month`` (1 to 12), ``days`` (the month's
        mean length, so 28.25 for February) and ``births``.

    Notes
    -----
    The source is the ``Birthdays`` table of the R package mosaicData.

    Examples
    --------
    >>> florida = pc.load_births().query("state == 'FL'")
    >>> counts = pc.Counts.from_bins(
    ...     florida["births"], [0, *florida["days"].cumsum()], unit=365.25, overdispersed=True
    ... )
    >>> print(f"{pc.fit(counts, k=(1, 2)).rho[0]:.3f}")
    0.087
    """
    with (resources.files(__package__) / "births.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file)
