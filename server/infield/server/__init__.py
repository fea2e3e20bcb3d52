"""The gRPC server. Start it with `infield serve`; nothing here is meant to be imported."""

__all__: list[str] = []
