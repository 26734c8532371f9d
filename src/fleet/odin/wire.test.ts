import { expect, test } from "vitest";
import { serverWith } from "../../../test/support/servers.js";
import { readDeployment } from "./wire.js";

const HEALTH = { healthEnabled: true, healthPeriodSeconds: 10, healthFailureThreshold: 4 };

test.each([
  [{ autoScalerEnabled: false }, false, undefined],
  [{ autoScalerEnabled: true }, true, undefined],
  [{ autoscaling: { enabled: false, ...HEALTH } }, false, undefined],
  [{ autoscaling: { enabled: true, ...HEALTH, healthEnabled: false } }, true, undefined],
  [{ autoscaling: { enabled: true, ...HEALTH, healthPeriodSeconds: null } }, true, undefined],
  [{ autoscaling: { enabled: true, ...HEALTH } }, true, 10],
])("a deployment with %j", (fields, isAutoscaled, healthPeriodSeconds) => {
  const deployment = readDeployment({ name: "a", numInstances: 1, status: "ready", ...fields });
  expect(deployment).toMatchObject({ status: "ready", isAutoscaled, healthPeriodSeconds });
});

test("a server keeps its autoscaler's status, only while that is on, and none of its times", () => {
  const autoscaling = { enabled: true, healthEnabled: true, status: "ready", lastHealthAt: "2026-05-04T10:02:30Z" };
  expect(serverWith({}, { autoscaling }).autoscaling).toEqual({ status: "ready", has_health: true });
  expect(serverWith({}, { autoscaling: { ...autoscaling, enabled: false } })).not.toHaveProperty("autoscaling");
  expect(serverWith()).not.toHaveProperty("autoscaling");
});
