"""Web servers that publish lists: nginx, and one that sends whatever bytes it is given."""
import itertools
import os
import socketserver
import ssl
import threading

from lab.peers import Server

NGINX = "127.0.6.1"
FAULTY = "127.0.6.2"


class Nginx(Server):
    """Serves a folder on port 80, on 443 with HTTP/2, and on 8443 with TLS and HTTP/1.1."""

    def __init__(self, lab, settings=""):
        self.root = lab.folder / "www"
        self.root.mkdir(exist_ok=True)
        self.access_log = lab.folder / "access"
        self.dates = itertools.count(1_700_000_000)
        cert, key = lab.authority.issue("lists", [NGINX, "lists.example", "nas.lan"])
        folders = "".join(
            f"{kind}_temp_path {lab.folder};"
            for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        )
        config = lab.write(
            "nginx.conf",
            f"""daemon off; user root; pid {lab.folder}/pid; events {{}}
            http {{ {folders}
                log_format short '$server_protocol $status $request_uri';
                server {{
                    listen {NGINX}:80; listen {NGINX}:443 ssl http2; listen {NGINX}:8443 ssl;
                    ssl_certificate {cert}; ssl_certificate_key {key};
                    access_log {self.access_log} short; root {self.root};
                    {settings}
            }} }}""",
        )
        command = ["nginx", "-e", "stderr", "-c", config]
        super().__init__(lab.folder, "nginx", command, NGINX, 8443, speaks_dns=False)

    def publish(self, name, content):
        """Each version has a date of its own, from which nginx makes its tags."""
        path = self.root / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        os.utime(path, (next(self.dates),) * 2)
        return path

    def requests(self):
        return self.access_log.read_text().splitlines()


class Faulty(socketserver.ThreadingTCPServer):
    """Sends `response`, and closes without TLS's close_notify, once `may_close` is set."""

    daemon_threads = True

    def __init__(self, response, certificate=None):
        self.response, self.heads, self.may_close = response, [], threading.Event()
        self.may_close.set()

        class Handler(socketserver.StreamRequestHandler):
            def handle(self):
                lines = itertools.takewhile(bytes.strip, self.rfile)
                self.server.heads.append(b"".join(lines).decode())
                self.wfile.write(self.server.response)
                self.server.may_close.wait()

        super().__init__((FAULTY, 443 if certificate else 80), Handler)
        self.url = f"{'https' if certificate else 'http'}://{FAULTY}/list"
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(*certificate)
            self.socket = context.wrap_socket(self.socket, server_side=True)
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def close(self):
        self.may_close.set()
        self.shutdown()
        self.server_close()
