import type { Caller } from "./node.js";
import type { World } from "./world.js";

const NAME = "fleet";
const RETRY_TIME = 300;

/** The studio's token for its sync servers. */
export class Tokens {
  /** What a server that starts now is given. */
  current: Caller = { userId: "nobody" };
  /** Those whose revocation has been acknowledged. */
  readonly revoked: Caller[] = [];
  private isReplacing = false;

  constructor(private readonly world: World) {}

  issue(then: () => void = () => {}): void {
    const { value } = this.world.admin("odin_fleet_token", { name: NAME });
    if (value) {
      this.current = JSON.parse(value.token.replace("server-token:", ""));
      then();
    } else this.world.clock.after(RETRY_TIME, () => this.issue(then));
  }

  /** Revokes the token, and makes another of the same name. Each running server gets that after its `delay`. */
  replace(delay: () => number): void {
    const { clock, odin } = this.world;
    if (this.isReplacing) return;
    this.isReplacing = true;
    this.revoke(() =>
      this.issue(() => {
        this.isReplacing = false;
        for (const server of odin.syncServers)
          clock.after(delay(), () => Object.assign(server, { caller: this.current }));
      }),
    );
  }

  private revoke(then: () => void): void {
    const { error } = this.world.admin("odin_fleet_token", { name: NAME, revoke: true });
    // `not_found` follows a revocation whose reply was lost.
    if (error === undefined || error.startsWith("not_found")) {
      this.revoked.push(this.current);
      then();
    } else this.world.clock.after(RETRY_TIME, () => this.revoke(then));
  }
}
