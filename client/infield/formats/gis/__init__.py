"""GIS and CAD files: features in layers."""
