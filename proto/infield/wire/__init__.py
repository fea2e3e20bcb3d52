"""Conversion between the model and the messages of `infield.v1`, shared by the server and the client.

Nothing here is public: the contract is the .proto files.
"""

__all__: list[str] = []
