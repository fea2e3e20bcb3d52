import json
import shutil
import subprocess
import urllib.error

import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase

from benchmarks.servers import Server
from tests.serving import plain_channel
from tests.support import EXAMPLES

NODE_CLIENT = EXAMPLES / "node"
Health = health_pb2.HealthCheckResponse


def health(channel, service=""):
    return health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest(service=service)).status


def test_a_warm_server_is_healthy_and_describes_itself(server, channel):
    assert health(channel) == health(channel, "infield.v1.InfieldService") == Health.SERVING
    assert server.get("/readyz") == ""
    database = ProtoReflectionDescriptorDatabase(channel)
    assert "infield.v1.InfieldService" in database.get_services()
    assert database.FindFileContainingSymbol("infield.v1.Farm").name == "infield/v1/farm.proto"


def test_a_server_that_still_compiles_says_so_is_not_healthy_and_can_be_stopped(tmp_path):
    server = Server(tmp_path, "--workers", 0, INFIELD_CACHE_DIR=str(tmp_path / "empty"))
    try:
        with plain_channel(server.start(until="compiling")) as channel:
            assert health(channel) == Health.NOT_SERVING
        assert server.get("/healthz") == ""
        with pytest.raises(urllib.error.HTTPError, match="503"):
            server.get("/readyz")
        server.process.terminate()
        assert server.process.wait(20) == 0
    finally:
        server.kill()


@pytest.mark.skipif(
    not (shutil.which("node") and (NODE_CLIENT / "node_modules").is_dir()), reason="needs Node.js and npm"
)
def test_a_node_client_made_from_the_proto_files_gets_an_estimate_and_watches_a_job(server):
    output = subprocess.check_output(["node", NODE_CLIENT / "client.js", server.address], text=True, timeout=120)
    estimate, *updates = map(json.loads, output.splitlines())
    assert len(estimate["gradient"]) == 24
    assert estimate["costMovedEast"] != estimate["cost"] >= updates[-1]["cost"] * (1 - 1e-9)
    assert (updates[-1]["state"], updates[-1]["status"], updates[-1]["links"]) == (
        "JOB_STATE_DONE",
        "STATUS_OPTIMAL",
        12,
    )
