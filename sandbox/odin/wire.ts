import type { components } from "../../openapi/odin-fleet.gen.js";
import type { ApiVersion, AutoscalingSettings, AutoscalingStatus, JsonObject, Location } from "./types.js";

export const ENV_SECRET = "emulated-database-password";
const SERVER_CONFIG = { id: 1, name: "emulated-game" };
const LIMBURG: Location = { city: "limburg", country: "de", continent: "europe" };

export interface ServerAutoscaling {
  enabled: boolean;
  healthEnabled: boolean | null;
  status: AutoscalingStatus | null;
  lastReadyAt: string | null;
  lastAllocatedAt: string | null;
  lastHealthAt: string | null;
}

export const NOT_AUTOSCALED: ServerAutoscaling = {
  enabled: false,
  healthEnabled: null,
  status: null,
  lastReadyAt: null,
  lastAllocatedAt: null,
  lastHealthAt: null,
};

export interface ServerFacts {
  id: number;
  deploymentId: number;
  instance: number;
  status: string;
  statusMessage: string | null;
  address: string;
  dns: string | null;
  autoscaling: ServerAutoscaling;
  ports: components["schemas"]["Port"][];
  location: Location | undefined;
  env: Record<string, string>;
  metadata: JsonObject;
  createdAt: string;
  updatedAt: string;
}

/** A server with every field that ODIN sends, including the many that we never read. */
export function serverToWire(version: ApiVersion, server: ServerFacts): components["schemas"]["Server"] & JsonObject {
  const env = Object.entries({ ...server.env, DATABASE_PASSWORD: ENV_SECRET });
  return {
    id: server.id,
    appLocationSettingId: server.deploymentId,
    instance: server.instance,
    serverConfigId: SERVER_CONFIG.id,
    serverConfigName: SERVER_CONFIG.name,
    name: `${SERVER_CONFIG.name}-${server.deploymentId}-${server.instance}`,
    status: server.status,
    status_message: server.statusMessage,
    isBackupable: false,
    isRestorable: false,
    isPending: false,
    isNotFound: false,
    isHealthy: server.status === "running",
    isStopped: server.status === "stopped",
    maintenance: false,
    ...(version === "0.9.2"
      ? {
          ports: server.ports.map(({ name, protocol, targetPort, publishedPort }) => ({
            name,
            protocol,
            targetPort,
            publishedPort,
          })),
        }
      : { ports: server.ports, dns: server.dns, autoscaling: server.autoscaling }),
    env: Object.fromEntries(env.map(([key, value]) => [key, { key, value }])),
    restartPolicy: { condition: "none" },
    node: nodeToWire(server.address),
    location: locationToWire(server.location),
    resources: {
      id: 1,
      name: "Emulated",
      slug: "emulated",
      type: "shared",
      cpuLimit: 1,
      memoryLimitBytes: 2 ** 30,
      memoryLimitMiB: 1024,
      memoryLimitFileSizeString: "1 GiB",
    },
    backups: [],
    metadata: server.metadata,
    createdAt: server.createdAt,
    updatedAt: server.updatedAt,
  };
}

export interface DeploymentFacts {
  id: number;
  name: string;
  numInstances: number;
  status: "ready" | "upscaling" | "downscaling" | "error";
  statusMessage: string | null;
  location: Location | undefined;
}

export function deploymentToWire(
  version: ApiVersion,
  appId: number,
  deployment: DeploymentFacts & { autoscaling: AutoscalingSettings; currentInstances: number },
): components["schemas"]["Deployment"] & JsonObject {
  const { id, name, numInstances, status, statusMessage, currentInstances } = deployment;
  const { replacement: _, readyAfterAllocated: __, surplusSeconds: ___, ...settings } = deployment.autoscaling;
  const autoscaling = { ...settings, currentInstances };
  return {
    id,
    name,
    appId,
    serverConfigId: SERVER_CONFIG.id,
    numInstances,
    ...(version === "0.9.2"
      ? { autoScalerEnabled: settings.enabled }
      : { metadata: {}, autoscaling, serverConfig: serverConfigToWire() }),
    status,
    statusMessage,
    maintenance: false,
    inUse: true,
    placement: { constraints: locationToWire(deployment.location) },
  };
}

/** ODIN's has many more fields. This has the one that must never be logged or passed on. */
function serverConfigToWire(): JsonObject {
  return { ...SERVER_CONFIG, secretFiles: [{ target: "/run/secrets/database", content: ENV_SECRET }] };
}

function nodeToWire(address: string): { address: string } & JsonObject {
  return { address, os: "linux", architecture: "x86_64" };
}

function locationToWire(location: Location = LIMBURG): Location & JsonObject {
  const cityDisplay = location.city.charAt(0).toUpperCase() + location.city.slice(1);
  return { ...location, cityDisplay, isProtected: false };
}
