"""The units in which routing is compiled. A farm waits only for those that it needs."""

from infield.kernels import Unit

ROUTES = Unit("routes", *(f"infield.routing.{name}" for name in ("checks", "clearance", "router", "site")))
POLYGONS = Unit("polygons", "infield.routing.walls", optional=True)
SEABED = Unit("seabed", "infield.routing.bottom", "infield.routing.geodesic", optional=True)
