"""Orbits of comets, from the Small-Body Database of NASA's Jet Propulsion Laboratory."""

from importlib import resources

import pandas as pd

from ..inputs._arguments import check_option
from ..sphere._coordinates import from_orbits

_LONG_PERIOD_YEARS = 200


def load_comets(group: str = "long") -> pd.DataFrame:
    """Load the orbits of the comets that return, without fragments.

    Parameters
    ----------
    group : {"long", "short", "all"}
        Periods of 200 years or more (601 comets), shorter ones (771), or both.

    Returns
    -------
    pandas.DataFrame
        The columns are ``name``, ``period`` (years), ``perihelion`` (au), ``inclination`` and
        ``node`` (degrees), and ``x``, ``y``, ``z``: the orbit's normal, in ecliptic coordinates.

    See Also
    --------
    from_orbits : The normal of an orbit, from its elements.

    Notes
    -----
    The source is the NASA/JPL Small-Body Database, in the copy that ships with KStars 3.6.2.

    Examples
    --------
    >>> comets = pc.load_comets("short")
    >>> len(comets), comets["name"][0]
    (771, '1P/Halley')
    """
    check_option(group, "group", ("long", "short", "all"))
    with (resources.files(__package__) / "comets.csv").open(encoding="utf-8") as file:
        comets = pd.read_csv(file)
    comets[["x", "y", "z"]] = from_orbits(comets["inclination"], comets["node"], unit="deg")
    if group != "all":
        is_long = comets["period"] >= _LONG_PERIOD_YEARS
        comets = comets[is_long if group == "long" else ~is_long]
    return comets.reset_index(drop=True)
