"""Generated stubs of the gRPC service."""
