"""Real SOCKS5 and HTTP proxies, each with a hosts file of its own."""
from lab.network import with_files
from lab.peers import Server

HOST, PORT = "127.0.6.9", 1080
USER, PASSWORD = "home", "s3cret-of-the-proxy"
# What leaves a proxy comes from this address, so a test can tell it from what goes round it.
EXIT = "127.0.6.10"


def microsocks(lab):
    return "socks5", ["microsocks", "-i", HOST, "-p", PORT, "-b", EXIT, "-u", USER, "-P", PASSWORD]


def dante(lab):
    """It takes logins only from the system's accounts, so it runs without."""
    config = lab.write(
        "danted.conf",
        f"""logoutput: stderr
        internal: {HOST} port = {PORT}
        external: {EXIT}
        socksmethod: none
        client pass {{ from: 0/0 to: 0/0 }}
        socks pass {{ from: 0/0 to: 0/0 }}
        """,
    )
    return "socks5", ["danted", "-f", config, "-p", lab.folder / "danted.pid"]


def tinyproxy(lab):
    config = lab.write(
        "tinyproxy.conf", f"Listen {HOST}\nPort {PORT}\nBind {EXIT}\nBasicAuth {USER} {PASSWORD}\n"
    )
    return "http", ["tinyproxy", "-d", "-c", config]


def apache(lab):
    modules = "mpm_event", "authz_core", "proxy", "proxy_connect"
    config = lab.write(
        "apache.conf",
        "".join(f"LoadModule {m}_module /usr/lib/apache2/modules/mod_{m}.so\n" for m in modules)
        + f"""ServerName proxy.lab
        Listen {HOST}:{PORT}
        PidFile {lab.folder}/apache.pid
        ErrorLog {lab.folder}/apache.log
        User nobody
        Group nogroup
        ProxyRequests on
        ProxySourceAddress {EXIT}
        AllowCONNECT 1-65535
        """,
    )
    return "http", ["apache2", "-DFOREGROUND", "-f", config]


def start(lab, kind, hosts=""):
    """`hosts` is what it can look up. Its `url` has the login, if it takes one."""
    scheme, command = kind(lab)
    prefix = with_files(hosts=lab.write("proxy-hosts", hosts))
    proxy = Server(lab.folder, kind.__name__, [*prefix, *command], HOST, PORT, speaks_dns=False)
    login = f"{USER}:{PASSWORD}@" if kind in (microsocks, tinyproxy) else ""
    proxy.url = f"{scheme}://{login}{HOST}:{PORT}"
    return lab.keep(proxy)
