"""A game server that follows docs/metadata-protocol.md, with Python's standard library alone.

A player opens a TCP connection and sends their seat token as one line. Each later line goes to the other players,
except "leave", which gives up the seat, and "resign", which ends the game.
"""

import base64, contextlib, hashlib, hmac, json, os, signal, socket, threading, time, uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import StreamRequestHandler, ThreadingTCPServer
from urllib.error import HTTPError
from urllib.request import Request, urlopen

env = os.environ
lock = threading.RLock()  # Guards `game` and all that is in it. It is never held during a call to ODIN or Nakama.
game = None
finished = set()
stopping = threading.Event()


def mac(key, data):
    return hmac.new(key.encode(), data, hashlib.sha256).digest()


def default_key(api_token):
    return mac(api_token, b"nakama-odin-fleet").hex()


def signature(key, webhook_id, timestamp, body):
    return "v1," + base64.b64encode(mac(key, f"{webhook_id}.{timestamp}.".encode() + body)).decode()


def seat_claims(key, token, now):
    """The claims of a genuine token that has not expired, else None."""
    signed, _, given = token.encode().rpartition(b".")
    if not hmac.compare_digest(given, base64.urlsafe_b64encode(mac(key, signed)).rstrip(b"=")):
        return None
    claims = json.loads(base64.urlsafe_b64decode(signed.split(b".")[1] + b"=="))
    return claims if claims["exp"] > now else None


def call(method, url, token, body):
    """Returns whether it worked, and the reply."""
    headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
    try:
        try:
            return True, json.load(urlopen(Request(url, json.dumps(body).encode(), headers, method=method), timeout=3))
        except HTTPError as refusal:
            return False, json.load(refusal)
    except Exception as error:
        return False, {"message": str(error)}


def report(state, **more):
    api = env.get("ODIN_API_URL", "https://fleet.4players.io/api")
    metadata = {"instance_state": state, "match_id": "", **more}
    while state == "stopping" or not (game or stopping.is_set()):
        ok, reply = call("PATCH", f"{api}/v1/services/{SERVICE_ID}/metadata", API_TOKEN, {"metadata": metadata})
        if ok or state == "stopping":
            return
        print("ODIN did not take the report:", reply.get("message"), flush=True)
        time.sleep(2)


class Game:
    def __init__(self, hand_over):
        self.briefing, self.hand_over = hand_over, hand_over
        self.id, self.token = hand_over["match_id"], hand_over["nakama_token"]
        self.players, self.left = {}, set()
        self.beating, self.news = threading.Lock(), threading.Event()

    def rpc(self, name, body):
        url = self.hand_over.get("nakama_url") or env["NAKAMA_URL"]
        return call("POST", f"{url}/v2/rpc/odin_server_{name}?unwrap", self.token, body)

    def keep_beating(self):
        while game is self:
            self.news.clear()
            self.beat()
            self.news.wait(self.hand_over["heartbeat_seconds"])

    def beat(self):
        with self.beating:
            with lock:
                presence = {"connected": list(self.players), "left": list(self.left)}
            ok, reply = self.rpc("heartbeat", presence)
        if ok and reply["state"] not in ("ENDED", "FAILED"):
            self.update(reply["game"])
        elif ok or reply.get("message", "").startswith(("not_found:", "permission_denied:")):
            self.end(reply.get("reason", "cancelled"), tell_nakama=False)

    def update(self, briefing):
        with lock:
            if briefing["revision"] > self.briefing["revision"]:
                self.briefing = briefing
                self.left &= set(briefing["user_ids"])
                self.hang_up(set(self.players) - set(briefing["user_ids"]))

    def hang_up(self, user_ids):
        for user_id in set(user_ids) & set(self.players):
            with contextlib.suppress(OSError):
                self.players.pop(user_id).shutdown(socket.SHUT_RDWR)
        self.news.set()

    def send(self, user_id, message):
        try:
            # A player who has stopped reading must not hold up the others.
            line = json.dumps(message).encode() + b"\n"
            if self.players[user_id].send(line, getattr(socket, "MSG_DONTWAIT", 0)) == len(line):
                return
        except OSError:
            pass
        self.hang_up([user_id])

    def end(self, outcome, tell_nakama=True):
        global game
        with lock:
            if game is not self:
                return
            game = None
            finished.add(self.token)
            self.hang_up(self.players)
        for _ in range(3 if tell_nakama else 0):
            if self.rpc("finish", {"outcome": outcome})[0]:
                break
            time.sleep(0.2)
        report("idle", last_outcome=outcome)


class Control(BaseHTTPRequestHandler):
    timeout = 10

    def do_POST(self):
        size, timestamp = self.headers.get("content-length", ""), self.headers.get("webhook-timestamp", "")
        body = self.rfile.read(min(int(size), 2**22)) if size.isdecimal() else b""
        expected = signature(KEY, self.headers.get("webhook-id"), timestamp, body).encode()
        given = self.headers.get("webhook-signature", "").encode().split()
        is_signed = any(hmac.compare_digest(expected, one) for one in given)
        with lock:
            status = self.obey(json.loads(body)) if is_signed and abs(time.time() - int(timestamp)) <= 300 else 401
        self.send_response(status)
        self.send_header("Content-Length", "0")
        self.end_headers()

    def obey(self, body):
        global game
        if game and game.id != body["match_id"]:
            return 409
        if self.path == "/match/start" and "nakama_token" in body:
            if body["instance_id"] != SERVICE_ID or body["nakama_token"] in finished or stopping.is_set():
                return 409
            if not game:
                game = Game(body)
                threading.Thread(target=game.keep_beating, daemon=True).start()
        elif self.path == "/match/update" and "revision" in body:
            if not game:
                return 409
            game.update(body)
        elif self.path == "/match/finish" and "outcome" in body and game:
            threading.Thread(target=game.end, args=(body["outcome"], False), daemon=True).start()
        else:
            return 404
        return 200


class Player(StreamRequestHandler):
    timeout = 10  # For the token alone.

    def line(self):
        with contextlib.suppress(OSError):
            return self.rfile.readline(65536).decode(errors="replace")

    def handle(self):
        seat = seat_claims(KEY, (self.line() or "").strip(), time.time())
        mine = game
        if not (seat and mine and seat["game_id"] == mine.id and seat["instance_id"] == SERVICE_ID):
            return
        me = seat["sub"]
        if me not in mine.briefing["user_ids"]:
            mine.beat()
        with lock:
            if game is not mine or me not in mine.briefing["user_ids"] or me in mine.left:
                return
            self.connection.settimeout(None)
            self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            mine.hang_up([me])
            mine.players[me] = self.connection
            mine.send(me, {"type": "welcome", "user_id": me, "team": seat["team"], "seed": mine.briefing["seed"]})
        while (line := self.line()) and mine.players.get(me) is self.connection:
            if line.strip() == "resign":
                return mine.end(f"{me} resigned")
            with lock:
                if line.strip() == "leave":
                    mine.left.add(me)
                    break
                for other in set(mine.players) - {me}:
                    mine.send(other, {"type": "message", "from": me, "data": line.strip()})
        with lock:
            if mine.players.get(me) is self.connection:
                mine.hang_up([me])


def serve(kind, handler, address):
    host, _, port = address.rpartition(":")
    kind.daemon_threads = kind.allow_reuse_address = True
    threading.Thread(target=kind((host, int(port)), handler).serve_forever, daemon=True).start()


if __name__ == "__main__":
    for name in ("ODIN_API_TOKEN", "ODIN_SERVICE_ID", "NAKAMA_URL"):
        if not env.get(name):
            raise SystemExit(f"{name} is missing; set it in the server's configuration in ODIN.")
    API_TOKEN, SERVICE_ID = env["ODIN_API_TOKEN"], env["ODIN_SERVICE_ID"]
    KEY = env.get("ODIN_SIGNING_KEY") or default_key(API_TOKEN)
    signal.signal(signal.SIGTERM, lambda *_: stopping.set())
    serve(ThreadingTCPServer, Player, env.get("GAME_SERVER_ADDR", ":7777"))
    serve(ThreadingHTTPServer, Control, env.get("MOCK_SERVER_ADDR", ":8080"))
    report("idle", boot_id=str(uuid.uuid4()))
    while not stopping.is_set():
        time.sleep(0.1)
    report("stopping")
    if last := game:
        last.end("server_stopping")
