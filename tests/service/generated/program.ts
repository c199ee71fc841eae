// A user's program on the types that openapi-typescript generates. Prints what it was answered.
import createClient from "openapi-fetch";
import type { components, paths } from "./schema.js";

declare const process: { argv: string[] };
type Schemas = components["schemas"];

const client = createClient<paths>({ baseUrl: process.argv[2] });

const spec: Schemas["JobSpec"] = {
  assets: ["credit", "equity"],
  market: {
    model: "lognormal",
    expected_returns: { credit: 0.035, equity: 0.08 },
    volatilities: { credit: 0.05, equity: 0.17 },
    correlations: { credit: { equity: 0.2 } },
  },
  horizon: { periods: 4 },
  target: { lower: 1, upper: 1.08 },
  transaction_costs: { proportional: { credit: 0.0005, equity: 0.001 } },
  cash_flows: [{ amount: 0.002 }],
  constraints: { bounds: { equity: [0, 0.27] } },
  solver: { method: "auto" },
};

// @ts-expect-error The types are of use: they refuse a field that is misspelt.
const misspelt: Schemas["Horizon"] = { period: 4 };

let job = (await client.POST("/v1/jobs", { body: spec })).data!;
while (!job.finished_at) {
  const params = { path: { job_id: job.id }, query: { wait: 30 } };
  job = (await client.GET("/v1/jobs/{job_id}", { params })).data!;
}
const params = { path: { policy_id: job.policy_id! } };
const policy = (await client.GET("/v1/policies/{policy_id}", { params })).data!;
const body = { step: 0, wealth: 1 };
const allocation = await client.POST("/v1/policies/{policy_id}/allocation", { params, body });
const weights: Record<string, number> = allocation.data!.weights;
console.log(JSON.stringify({ sent: spec, spec: policy.spec, weights }));
