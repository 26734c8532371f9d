"""A game server that follows docs/protocol.md, with Python's standard library alone.

A player opens a TCP connection and sends their seat token as one line. Each later line goes to the other players,
except "leave", which gives up the seat, and "resign", which ends the game.
"""

import contextlib, json, os, random, secrets, signal, socket, threading, time
from socketserver import StreamRequestHandler, ThreadingTCPServer
from urllib.error import HTTPError
from urllib.request import Request, urlopen

env = os.environ
BOOT_ID = secrets.token_hex(16)
games = {}  # By id, until each has left Nakama's reply.
lock = threading.RLock()  # Guards `games` and all that is in it. It is never held during a call.
syncing = threading.Lock()  # One sync at a time.
changed, stopping = threading.Event(), threading.Event()


def call(name, **body):
    """Nakama's reply, or None after any error."""
    body |= {"boot_id": BOOT_ID, "address": f"{env['ODIN_PUBLIC_IP']}:{env['ODIN_PUBLIC_PORT']}"}
    url = f"{env['NAKAMA_URL'].rstrip('/')}/v2/rpc/odin_server_{name}?unwrap"
    headers = {"Authorization": f"Bearer {env['ODIN_SERVER_TOKEN']}", "Content-Type": "application/json"}
    try:
        with urlopen(Request(url, json.dumps(body).encode(), headers), timeout=10) as reply:
            return json.load(reply)
    except Exception as error:
        print(f"{name} failed:", error, flush=True)
        with contextlib.suppress(Exception):
            if isinstance(error, HTTPError):
                print(json.load(error)["message"], flush=True)


def sync():
    """Says all that we know, and runs the games of the reply. Returns the seconds until the next call."""
    with syncing:
        with lock:
            listed = [game.report() for game in games.values()]
        reply = call("sync", games=listed, capacity=int(env.get("GAME_CAPACITY", 1)), stopping=stopping.is_set())
        if not reply:
            return random.uniform(0.5, 2)
        briefings = {briefing["match_id"]: briefing for briefing in reply["games"]}
        with lock:
            for game_id in set(games) - set(briefings):
                games.pop(game_id).end("cancelled")
            for game_id, briefing in briefings.items():
                if game_id in games:
                    games[game_id].update(briefing)
                elif not stopping.is_set():
                    games[game_id] = Game(briefing)
                    changed.set()  # Its players hear once we list it.
        return reply["next_sync_ms"] / 1000


class Game:
    def __init__(self, briefing):
        self.briefing, self.players, self.left, self.finish = briefing, {}, set(), None

    def report(self):
        presence = {"connected": list(self.players), "left": list(self.left)}
        return {"game_id": self.briefing["match_id"], **presence, "finish": self.finish}

    def update(self, briefing):
        self.briefing = briefing
        self.left &= set(briefing["user_ids"])
        self.hang_up(set(self.players) - set(briefing["user_ids"]))

    def seats(self, user_id):
        return not self.finish and user_id in self.briefing["user_ids"] and user_id not in self.left

    def end(self, outcome):
        self.finish = self.finish or {"outcome": outcome}
        self.hang_up(self.players)
        changed.set()

    def hang_up(self, user_ids):
        for user_id in set(user_ids) & set(self.players):
            with contextlib.suppress(OSError):
                self.players.pop(user_id).shutdown(socket.SHUT_RDWR)
            changed.set()

    def send(self, user_id, message):
        line = json.dumps(message).encode() + b"\n"
        with contextlib.suppress(OSError):
            # A player who has stopped reading must not hold up the others.
            if self.players[user_id].send(line, getattr(socket, "MSG_DONTWAIT", 0)) == len(line):
                return
        self.hang_up([user_id])


class Player(StreamRequestHandler):
    timeout = 10  # For the token alone.

    def line(self):
        with contextlib.suppress(OSError):
            return self.rfile.readline(65536).decode(errors="replace")

    def handle(self):
        token = (self.line() or "").strip()
        seat = games and token.count(".") == 2 and call("admit", seat_token=token)
        game = seat and games.get(seat["game_id"])
        if not game:
            return
        me = seat["user_id"]
        if not game.seats(me):
            sync()  # A newcomer can be quicker than their briefing.
        with lock:
            if not game.seats(me):
                return
            self.connection.settimeout(None)
            self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            game.hang_up([me])
            game.players[me] = self.connection
            game.send(me, {"type": "welcome", "user_id": me, "team": seat["team"], "seed": game.briefing["seed"]})
            changed.set()
        while (line := self.line()) and game.players.get(me) is self.connection:
            with lock:
                if line.strip() == "resign":
                    return game.end(f"{me} resigned")
                if line.strip() == "leave":
                    game.left.add(me)
                    break
                for other in set(game.players) - {me}:
                    game.send(other, {"type": "message", "from": me, "data": line.strip()})
        with lock:
            if game.players.get(me) is self.connection:
                game.hang_up([me])


def keep_syncing():
    while True:
        changed.clear()
        changed.wait(sync())


if __name__ == "__main__":
    for name in ("NAKAMA_URL", "ODIN_SERVER_TOKEN", "ODIN_PUBLIC_IP", "ODIN_PUBLIC_PORT"):
        env[name] = env.get(name, "").strip()
        if not env[name]:
            raise SystemExit(f"{name} is missing; set it in the server's configuration in ODIN.")
    signal.signal(signal.SIGTERM, lambda *_: stopping.set())
    host, _, port = env.get("GAME_SERVER_ADDR", ":7777").rpartition(":")
    ThreadingTCPServer.daemon_threads = ThreadingTCPServer.allow_reuse_address = True
    for work in (ThreadingTCPServer((host, int(port)), Player).serve_forever, keep_syncing):
        threading.Thread(target=work, daemon=True).start()
    while not stopping.is_set():
        time.sleep(0.1)
    with lock:
        for game in games.values():
            game.end("server_stopping")
    sync()
