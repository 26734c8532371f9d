import type { NakamaAddress } from "../../dashboard/admin-client.js";
import { FileError } from "../../src/util/json-file.js";
import type { Progress } from "../terminal.js";
import { probeControlPorts } from "./control-ports.js";
import { checkDeployments } from "./deployments.js";
import { type Finding, fault, ok, skipped } from "./finding.js";
import { checkFleet } from "./fleet.js";
import { askNakama, checkAgreement } from "./nakama.js";
import { checkNakamaConfig, type NakamaConfig, readNakamaConfig } from "./nakama-config.js";
import { OdinReader } from "./odin.js";
import { type Environment, readDotenv, readProject, type Source } from "./project.js";
import { findSyncServers } from "./sync-servers.js";

export interface Subject {
  folder: string;
  environment: Environment;
  dotenv?: string;
  nakamaConfig?: string;
  nakama?: NakamaAddress;
  probe: boolean;
}

/** Runs every check that the ones before it leave possible. */
export async function examine(subject: Subject, progress: Progress): Promise<Finding[]> {
  let dotenv: Source | undefined;
  let config: NakamaConfig | undefined;
  try {
    dotenv = readDotenv(subject.folder, subject.dotenv);
    config = subject.nakamaConfig === undefined ? undefined : readNakamaConfig(subject.nakamaConfig);
  } catch (error) {
    if (!(error instanceof FileError)) throw error;
    // Going on without the file could send a token to another ODIN_API_URL than the one that it names.
    return [fault(error.message)];
  }
  const sources = [{ name: "the environment", values: subject.environment }, dotenv, config];
  const { variables, settings, findings } = readProject(
    subject.folder,
    sources.filter((source) => source !== undefined),
    subject.nakama !== undefined,
  );

  if (subject.nakama) progress("Asking Nakama");
  const nakama = subject.nakama && (await askNakama(subject.nakama));
  const status = nakama?.status;

  const odin = variables && new OdinReader(variables);
  const listed = await odin?.listServers(progress);
  let named: ReadonlySet<string> = new Set();
  if (!odin || !listed) findings.push(skipped("ODIN was not asked."));
  else if (!Array.isArray(listed)) findings.push(listed);
  else {
    findings.push(ok(`ODIN at ${variables.apiUrl} accepts the token for app ${variables.appId}.`));
    if (!settings) findings.push(skipped("The servers were not checked, since that needs the settings."));
    else if (status?.setup?.converter)
      findings.push(skipped("The module has a converter, so it alone judges servers."));
    else {
      const fleet = checkFleet(settings, listed, findSyncServers(listed, status), Date.now());
      named = fleet.named;
      findings.push(...fleet.findings);
      findings.push(
        ...(subject.probe
          ? await probeControlPorts(fleet.controlled, settings.fleet, progress)
          : [skipped("The control ports were not tried.")]),
      );
    }
    findings.push(...(await checkDeployments(odin, settings?.scaling ?? [], listed)));
  }

  if (config) findings.push(...checkNakamaConfig(config));
  findings.push(...(nakama?.findings ?? [skipped("Nakama was not asked.", "Give --nakama and NAKAMA_HTTP_KEY.")]));
  if (status) findings.push(...checkAgreement(status, variables, settings, named));
  return findings.filter(({ message }, index) => findings.findIndex((other) => other.message === message) === index);
}
