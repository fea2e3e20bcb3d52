// A client made from the .proto files alone: npm install && node client.js 127.0.0.1:50051
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import grpc from "@grpc/grpc-js";
import loader from "@grpc/proto-loader";

const definition = loader.loadSync("infield/v1/service.proto", {
  includeDirs: [fileURLToPath(new URL("../../proto", import.meta.url))],
  enums: String,
});
const { InfieldService } = grpc.loadPackageDefinition(definition).infield.v1;
const service = new InfieldService(process.argv[2], grpc.credentials.createInsecure());
const call = (method, request) => promisify(service[method]).call(service, request);

const farm = {
  turbines: Array.from({ length: 12 }, (_, i) => ({ id: `T${i + 1}`, x: 900 * (i % 4), y: 800 * Math.floor(i / 4) })),
  substations: [{ id: "OSS", x: -700, y: 350 }],
  cables: [
    { name: "thin", pricePerM: 400, maxTurbines: 3 },
    { name: "thick", pricePerM: 520, maxTurbines: 6 },
  ],
  rules: { topology: "TOPOLOGY_BRANCHED" },
};

const first = await call("Estimate", { estimator: { farm, effort: "EFFORT_INSTANT" } });
const xy = farm.turbines.flatMap(({ x, y }) => [x + 100, y]);
const moved = await call("Estimate", { estimatorKey: first.estimatorKey, turbines: { xy }, start: first.links });
console.log(JSON.stringify({ cost: first.cost, costMovedEast: moved.cost, gradient: first.gradient.xy }));

const { job } = await call("Optimise", { farm, options: { timeLimit: 30, solver: "SOLVER_ORTOOLS" } });
for await (const update of service.WatchJob({ id: job.id })) {
  const { state, progress, result } = update.job;
  console.log(JSON.stringify({ state, ...progress, status: result?.status, links: result?.links.length }));
}
service.close();
