import { messageOf } from "../../../../src/util/errors.js";
import type { HttpReply, HttpRequest } from "../vm/calls.js";

/** `nk.httpRequest`, with Go's header names and the gist of its error texts. */
export async function httpRequest({ url, method, headers, body, timeoutMs }: HttpRequest): Promise<HttpReply> {
  let stage = `HTTP request error: ${capitalised(method.toLowerCase())} "${url}"`;
  try {
    // As bytes, so that fetch adds no content type.
    const init = {
      method,
      headers,
      body: body ? Buffer.from(body) : undefined,
      signal: AbortSignal.timeout(timeoutMs),
    };
    const response = await fetch(url, init);
    stage = "HTTP response body error";
    const received: Record<string, string[]> = {};
    for (const [name, value] of response.headers) {
      received[capitalised(name)] = [...(received[capitalised(name)] ?? []), value];
    }
    return { code: response.status, headers: received, body: Buffer.from(await response.arrayBuffer()).toString() };
  } catch (error) {
    throw new Error(`${stage}: ${causeOf(error)}`);
  }
}

function capitalised(name: string): string {
  return name.replace(/(^|-)[a-z]/g, (start) => start.toUpperCase());
}

function causeOf(error: unknown): string {
  if (error instanceof Error && error.name === "TimeoutError") return "context deadline exceeded";
  return messageOf(error instanceof Error ? (error.cause ?? error) : error)
    .replace(/^connect ECONNREFUSED (.*)/, "dial tcp $1: connect: connection refused")
    .replace("other side closed", "EOF");
}
