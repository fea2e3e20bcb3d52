"""Where zones or crossings meet. Edges and ends are free by the rules, but no cable could be laid along a seam."""

from collections.abc import Sequence

import numpy as np
import shapely

from infield.kernels import Points, heed
from infield.model.polygons import Vertices
from infield.routing.geometry import TOUCH_M

_OVERLAP_M = 4 * TOUCH_M


def sealed_rings(rings: list[Points]) -> list[Points]:
    """Zones that meet overlap a little. Each has a vertex wherever it meets another, since a route may bend there."""
    zones = [shapely.Polygon(ring) for ring in rings]
    tree, edges = shapely.STRtree(zones), []
    for zone in zones:
        heed()
        meets = len(tree.query(zone.exterior, "dwithin", _OVERLAP_M)) > 1
        edges.append((zone.buffer(_OVERLAP_M, join_style="mitre") if meets else zone).exterior)
    tree, sealed = shapely.STRtree(edges), []
    for number, edge in enumerate(edges):
        heed()
        others = tree.geometries[np.setdiff1d(tree.query(edge, "intersects"), number)]
        junctions = shapely.multipoints(shapely.get_coordinates(shapely.intersection(edge, others)))
        sealed.append(shapely.get_coordinates(shapely.snap(edge, junctions, 1e-7) if len(others) else edge))
    return sealed


def sealed_lines(lines: list[Points], walls: Sequence[Vertices]) -> list[Points]:
    """A crossing that ends on another, on the boundary or on an obstacle reaches a little further."""
    tree, sealed = shapely.STRtree([*map(shapely.LineString, lines), *map(shapely.LinearRing, walls)]), []
    for line in lines:
        heed()
        for _ in range(2):
            if len(tree.query(shapely.Point(line[-1]), "dwithin", _OVERLAP_M)) > 1:
                step = line[-1] - line[(line != line[-1]).any(axis=1)][-1]
                line = np.vstack([line[:-1], line[-1] + 5 * _OVERLAP_M * step / np.hypot(*step)])
            line = line[::-1]
        sealed.append(line)
    return sealed
