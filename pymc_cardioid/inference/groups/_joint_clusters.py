"""The clusters of several groups, of which some may be shared, and some groups may have none."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...data._cell_counts import CellCounts
from ...data._clusters import Clusters, joint_codes


def _clusters_of(data: CellCounts) -> Clusters:
    """Return a group's clusters, or else make a cluster of each of its events or cells."""
    if data.clusters:
        return data.clusters
    cells = np.arange(data.values.size)
    if data.overdispersed or not (data.given_cells and data.given_cells.are_of_events):
        return Clusters(cells, None)
    return Clusters(np.arange(data.n), None, np.repeat(cells, data.values[0].astype(int)))


class JointClusters(NamedTuple):
    """Groups that all have clusters, and the number of each one's clusters among those of all."""

    groups: list[CellCounts]
    numbers: list[np.ndarray]
    n_clusters: int

    @classmethod
    def of(cls, groups: list[CellCounts]) -> "JointClusters":
        """Join the clusters that have the same label."""
        clusters = [_clusters_of(data) for data in groups]
        numbers, count = joint_codes(clusters)
        clustered = [
            replace(data, clusters=own) for data, own in zip(groups, clusters, strict=True)
        ]
        return cls(clustered, numbers, count)
