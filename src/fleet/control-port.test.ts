import { expect, test } from "vitest";
import { serverWith } from "../../test/support/servers.js";
import { controlPortWarnings } from "./control-port.js";

const NAMES = { game_port: "game_port", control_port: "control_port" };
const port = (name: string, targetPort: number, protocol = "tcp") => ({
  name,
  protocol,
  targetPort,
  publishedPort: 30_000 + targetPort,
});
const [GAME, HTTP] = [port("main", 7777), port("http", 8080)];

test.each([
  ["another TCP port", {}, [GAME, HTTP, port("voice", 9000, "udp")], /behind the port "http", rename/],
  ["no other port", {}, [GAME], /Add a TCP port named control_port/],
  ["a boot_id and another TCP port", { boot_id: "a" }, [GAME, HTTP], /"http"/],
  ["a boot_id and no other port", { boot_id: "a" }, [GAME], undefined],
  ["a null control_port", { control_port: null }, [GAME, HTTP], undefined],
  ["a control_port in its metadata", { control_port: 8080 }, [GAME, HTTP], undefined],
  ["no state yet", { instance_state: null }, [GAME, HTTP], undefined],
])("a server with %s", (_name, metadata, ports, warning) => {
  const warnings = controlPortWarnings(NAMES, [serverWith(metadata, { ports })]);
  expect(warnings).toEqual(warning ? [expect.stringMatching(warning)] : []);
});

test("a thousand servers with one mistake take one short line", () => {
  const fleet = Array.from({ length: 1000 }, (_, index) => serverWith({}, { id: index + 1, ports: [GAME, HTTP] }));
  expect(controlPortWarnings(NAMES, fleet)).toEqual([expect.stringMatching(/^Servers 1, .* 8 and 992 more: /)]);
});
