import { expect, test } from "vitest";
import { readServer } from "../odin/wire.js";
import { pingUrlOf } from "./url.js";

const port = (more = {}) => ({ name: "ping_port", protocol: "tcp", targetPort: 7777, publishedPort: 30001, ...more });
const [dnsHttp, dnsHttps] = ["http://p.s1.example.net", "https://p.s1.example.net/"];

test.each([
  ["a Fleet port", [port()], {}, "http://10.0.0.1:30001/ping"],
  ["a port with an HTTPS URL", [port({ dnsHttp, dnsHttps })], {}, "https://p.s1.example.net/ping"],
  ["a port with an HTTP URL, whose proxy adds time", [port({ dnsHttp })], {}, "http://10.0.0.1:30001/ping"],
  ["a private port", [port({ dnsHttp, publishedPort: null })], {}, "http://p.s1.example.net/ping"],
  ["a URL that is none", [port({ dnsHttps: "p.s1.example.net" })], {}, "http://10.0.0.1:30001/ping"],
  ["metadata that names a Fleet port", [port({ name: "ws", dnsHttps })], { ping_port: "7777" }, `${dnsHttps}ping`],
  ["metadata that names another port", [], { ping_port: 9000 }, "http://10.0.0.1:9000/ping"],
  ["both protocols", [port({ protocol: "udp", publishedPort: 1 }), port()], {}, "http://10.0.0.1:30001/ping"],
  ["UDP alone", [port({ protocol: "udp" })], {}, undefined],
  ["a port that is not published yet", [port({ publishedPort: null })], {}, undefined],
  ["metadata that is no number", [], { ping_port: "evil.example.net" }, undefined],
  ["no offer", [port({ name: "game_port", dnsHttps })], {}, undefined],
])("the ping address of a server with %s", (_, ports, metadata, url) => {
  expect(pingUrlOf(readServer({ id: 1, ports, metadata }), "ping_port", "10.0.0.1")).toBe(url);
});
