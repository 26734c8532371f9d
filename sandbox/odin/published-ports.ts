import { connect, createServer, type Socket } from "node:net";
import { listen } from "../../sdk/server/listen.js";

/** A public TCP port that forwards to wherever a program listens. */
export class PublishedPort {
  port = 0;
  private target: number | undefined;
  private readonly sockets = new Set<Socket>();
  private readonly listener = createServer({ noDelay: true, allowHalfOpen: true }, (socket) => this.forward(socket));

  async open(host: string, port: number): Promise<void> {
    this.port = await listen(this.listener, { host, port });
  }

  /** Cuts the open connections. With `undefined`, new ones are dropped too, but the number stays taken. */
  pointAt(target: number | undefined): void {
    this.target = target;
    for (const socket of this.sockets) socket.destroy();
  }

  close(): void {
    this.pointAt(undefined);
    this.listener.close();
  }

  private forward(outside: Socket): void {
    if (this.target === undefined) {
      outside.destroy();
      return;
    }
    const inside = connect({ host: "127.0.0.1", port: this.target, noDelay: true, allowHalfOpen: true });
    this.pipe(outside, inside);
    this.pipe(inside, outside);
  }

  private pipe(from: Socket, to: Socket): void {
    this.sockets.add(from);
    from.on("close", () => this.sockets.delete(from));
    from.on("error", () => to.destroy());
    from.pipe(to);
  }
}

/** Hands out published ports. It goes round a range, so that a freed number is the last to be used again. */
export class PortPool {
  private tried = 0;

  constructor(
    private readonly host: string,
    private readonly range: readonly [number, number] = [0, 0],
  ) {}

  async publish(): Promise<PublishedPort> {
    const [first, last] = this.range;
    const size = last - first + 1;
    let cause: unknown;
    for (let attempt = 0; attempt < size; attempt++) {
      const published = new PublishedPort();
      try {
        await published.open(this.host, first + (this.tried++ % size));
        return published;
      } catch (error) {
        cause = error;
      }
    }
    throw new Error(`No port from ${first} to ${last} is free on ${this.host}; widen the port range.`, { cause });
  }
}
