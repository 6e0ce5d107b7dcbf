"""Someone who uses the status page's API by plain HTTP."""
import http.client
import json

PASSWORD = "two words #1 ü"


class Visitor:
    def __init__(self, source="127.0.0.1"):
        self.source, self.token = source, ""

    def send(self, method, path, body=None, **headers):
        connection = http.client.HTTPConnection("127.0.0.1", 8053, 20, (self.source, 0))
        connection.request(method, path, body, {k.replace("_", "-"): v for k, v in headers.items()})
        response = connection.getresponse()
        content = response.read()
        connection.close()
        return response, content

    def post(self, route, content_type="application/json", **body):
        response, content = self.send(
            "POST",
            f"/api/{route}",
            json.dumps(body),
            content_type=content_type,
            authorization=f"Bearer {self.token}",
        )
        return response.status, json.loads(content) if response.status == 200 else content.decode()

    def begin(self, route, **body):
        """Returns the connection, without waiting for the reply."""
        connection = http.client.HTTPConnection("127.0.0.1:8053")
        headers = {"content-type": "application/json", "authorization": f"Bearer {self.token}"}
        connection.request("POST", f"/api/{route}", json.dumps(body), headers)
        return connection

    def sign_in(self, password=PASSWORD):
        self.token = self.post("sign-in", password=password)[1]["token"]
        return self

    def names(self, cursor=""):
        reply = self.post("queries", cursor=cursor)[1]
        return [row[3] for row in reply["queries"]], reply
