import type { Connection } from "./connection.js";
import { Emitter } from "./emitter.js";
import { OdinError } from "./errors.js";
import { Poller } from "./poller.js";
import type { Invitation, RpcRequest } from "./types.js";

export type InviteOptions = Pick<RpcRequest<"odin_game_invite">, "expires_in_seconds">;

export interface InvitationEvents {
  /** Accept by joining its `lobby_id` or `game_id`. */
  invited: [invitation: Invitation];
  /** It was revoked, declined or used, or has expired. */
  gone: [invitation: Invitation];
}

/** The player's invitations. They are asked for while there is a listener, so the first also hears of older ones. */
export class Invitations extends Emitter<InvitationEvents> {
  private readonly open = new Map<string, Invitation>();
  private readonly poller: Poller;
  private changes = 0;

  constructor(private readonly connection: Connection) {
    super(connection.onError);
    this.poller = new Poller(connection, () => this.list(), connection.onError);
    connection.on("invitation", ({ event, invitation }) =>
      event === "invited" ? this.add(invitation) : this.remove(invitation),
    );
  }

  async list(): Promise<Invitation[]> {
    const changes = this.changes;
    const { invitations } = await this.connection.insist("odin_invitation_list", {});
    // News that came meanwhile may be newer than this answer.
    if (changes !== this.changes) return this.list();
    const ids = new Set(invitations.map(({ invitation_id }) => invitation_id));
    for (const [id, invitation] of this.open) if (!ids.has(id)) this.remove(invitation);
    for (const invitation of invitations) this.add(invitation);
    return invitations;
  }

  async decline(invitation: Invitation): Promise<void> {
    await this.connection.insist("odin_invitation_decline", { invitation_id: invitation.invitation_id });
    this.remove(invitation);
  }

  protected override listenersChanged(): void {
    if (this.hasListeners === this.poller.isRunning) return;
    this.open.clear();
    if (this.hasListeners) this.poller.startNow();
    else this.poller.stop();
  }

  private add(invitation: Invitation): void {
    if (!this.hasListeners || this.open.has(invitation.invitation_id)) return;
    this.changes++;
    this.open.set(invitation.invitation_id, invitation);
    this.emit("invited", invitation);
  }

  private remove(invitation: Invitation): void {
    this.changes++;
    if (this.open.delete(invitation.invitation_id)) this.emit("gone", invitation);
  }
}

export async function invite(
  connection: Connection,
  id: "odin_game_invite" | "odin_lobby_invite",
  invitee_id: string,
  options: InviteOptions = {},
): Promise<Invitation> {
  const { invitation } = await connection.insist(id, { ...options, invitee_id });
  if (invitation) return invitation;
  throw new OdinError("invalid_argument", "to withdraw an invitation, call revoke.");
}
