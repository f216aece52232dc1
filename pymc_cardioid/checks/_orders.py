"""A tuple of orders, which stands for a series."""

from typing import Any

import numpy as np

from ._arguments import check_order
from ._limits import MAX_COEFFICIENTS, MAX_ORDER, MAX_SERIES_ORDER_ON_SPHERE


def is_series(k: Any) -> bool:
    return isinstance(k, tuple | list | range) or (isinstance(k, np.ndarray) and k.ndim == 1)


def check_orders(k: Any, d: int, limit: int = MAX_ORDER) -> tuple[int, ...]:
    if d > 2:
        raise ValueError(
            f"A tuple of orders needs the circle or S^2, but the data lie on S^{d}. "
            "Use one order at a time, as pc.compare_orders does."
        )
    if not len(k):
        raise ValueError("k is an empty tuple. List one or more orders, such as k=(1, 2).")
    orders = tuple(check_order(one, limit) for one in k[: MAX_COEFFICIENTS + 1])
    if len(set(orders)) < len(orders):
        raise ValueError(f"k has a repeated order: {orders}. List each order once.")
    if sum(2 if d == 1 else 2 * one + 1 for one in orders) > MAX_COEFFICIENTS:
        raise ValueError(
            f"These orders have more than the limit of {MAX_COEFFICIENTS} coefficients: 2 for each "
            "order on the circle, and 2k + 1 on S^2. Use fewer or lower orders."
        )
    if d == 2 and max(orders) > MAX_SERIES_ORDER_ON_SPHERE:
        raise ValueError(
            f"A series on S^2 has a limit of order {MAX_SERIES_ORDER_ON_SPHERE}; got "
            f"{max(orders)}. Use lower orders, or one cardioid of that order."
        )
    return orders
