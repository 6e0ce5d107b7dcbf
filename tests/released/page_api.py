"""The status page's /api/ routes: their methods, their statuses, and the JSON that they give."""
import http.client
import json

from lab.client import ask
from lab.network import wait_until
from released.meaning import json_facts

PASSWORD = "the-page-s-password"
JSON_TYPE = "application/json"
ROUTES = ["sign-in", "sign-out", "queries", "allowed", "allow", "take-back", "pause", "flush"]

# In this order, with a session. The last field names the keys whose values are facts too.
CALLS = [
    ("allow", {"name": "one.ads.example"}, ["allowed"]),
    ("allow", {"name": "two.ads.example"}, ["allowed"]),
    ("take-back", {"name": "one.ads.example"}, ["allowed"]),
    ("allowed", {}, ["allowed"]),
    ("allow", {"name": "not a name"}, []),
    ("pause", {"seconds": 300}, []),
    ("pause", {"seconds": 0}, []),
    ("pause", {"seconds": -1}, []),
    ("flush", {}, []),
    ("flush", [], []),
    ("sign-out", {}, []),
]


class Page:
    """A script's view of a daemon's admin port."""

    def __init__(self, daemon):
        self.address, self.token = daemon.options["admin"], None

    def call(self, route, body, method="POST", media_type=JSON_TYPE):
        """The status, and the JSON of the response if it has any."""
        headers = {"content-type": media_type}
        if self.token:
            headers["authorization"] = f"Bearer {self.token}"
        connection = http.client.HTTPConnection(self.address, timeout=15)
        content = json.dumps(body) if method == "POST" else None
        connection.request(method, f"/api/{route}", content, headers)
        response = connection.getresponse()
        text = response.read()
        connection.close()
        is_json = response.getheader("content-type", "").startswith(JSON_TYPE)
        return response.status, json.loads(text) if is_json else None

    def sign_in(self):
        status, reply = self.call("sign-in", {"password": PASSWORD})
        assert status == 200
        self.token = reply["token"]
        return self


def refusal_facts(page, without_password):
    for route in ROUTES:
        statuses = {
            f"GET /api/{route}": page.call(route, {}, "GET"),
            f"POST /api/{route} as text/plain": page.call(route, {}, media_type="text/plain"),
            f"POST /api/{route} without a session": page.call(route, {}),
        }
        yield from (f"{request}: {status}" for request, (status, _) in statuses.items())
        verdict = "refused" if without_password.call(route, {})[0] >= 400 else "served"
        yield f"POST /api/{route} when no password is set: {verdict}"


def query_facts(page):
    """A query is an array, so its fields are known by their places."""
    ask("x.ads.example", "AAAA", source="127.0.0.2")

    def rows():
        return [row for row in page.call("queries", {})[1]["queries"] if "x.ads.example." in row]

    for place, value in enumerate(wait_until(rows, "the query to be listed")[0]):
        path = f"POST /api/queries, a blocked query: [{place}]"
        yield from json_facts(value, path)
        if isinstance(value, str):
            yield f"{path} ends with {value.rsplit('/', 1)[-1]!r}"
    status, first = page.call("queries", {})
    second = page.call("queries", {"cursor": first["cursor"]})[1]
    yield f"POST /api/queries: {status}"
    yield from json_facts(first, "POST /api/queries: ")
    yield f"POST /api/queries: .starts_over is {json.dumps(first['starts_over'])}"
    yield f"POST /api/queries with the cursor: .starts_over is {json.dumps(second['starts_over'])}"


def api_facts(daemon, daemon_without_password):
    """The first daemon blocks ads.example, and knows 127.0.0.2 as a device."""
    page = Page(daemon)
    yield from refusal_facts(page, Page(daemon_without_password))
    status, reply = page.call("sign-in", {"password": PASSWORD})
    yield f"POST /api/sign-in with the password: {status}"
    yield from json_facts(reply, "POST /api/sign-in with the password: ")
    yield from query_facts(page.sign_in())
    for route, body, shown in CALLS:
        status, reply = page.call(route, body)
        request = f"POST /api/{route} {json.dumps(body)}: "
        yield f"{request}{status}{'' if reply is None else ' with JSON'}"
        yield from json_facts(reply, request)
        yield from (f"{request}.{key} is {json.dumps((reply or {}).get(key))}" for key in shown)
    yield f"POST /api/queries after sign-out: {page.call('queries', {})[0]}"
    statuses = {page.call("sign-in", {"password": "wrong"})[0] for _ in range(30)}
    yield from (f"POST /api/sign-in with many wrong passwords: {status}" for status in statuses)
