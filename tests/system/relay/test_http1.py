"""What a relay makes of odd HTTP/1 requests. unit/common/test_h1_parser.c has the finer points."""
import re

import pytest

from lab.lab import TOKEN
from lab.web import open_socket


def statuses(relay, requests):
    connection = open_socket(relay.host, None, None)
    connection.sendall(requests.encode())
    connection.shutdown(1)
    return re.findall(r"HTTP/1\.1 (\d+ [\w ]+)\r\n", connection.makefile(newline="").read())


@pytest.fixture
def relay(lab, upstream):
    return lab.relay(upstream, listen="http://127.0.2.1")


def test_an_odd_request_gets_a_status_that_says_why(relay):
    assert statuses(relay, "GET /healthz HTTP/1.0\n\n") == ["200 OK"]
    assert statuses(relay, "hello\r\n\r\nGET /healthz HTTP/1.1\r\n\r\n") == ["400 Bad Request"]
    assert statuses(relay, "GET /healthz HTTP/1.1\r\nx: " + "x" * 70000) == [
        "431 Request Header Fields Too Large"
    ]


def test_a_trailer_is_no_header_of_the_next_request(relay):
    token = f"Authorization: Bearer {TOKEN}\r\n"
    first = (
        f"POST /dns-query HTTP/1.1\r\n{token}Content-Type: application/dns-message\r\n"
        f"Transfer-Encoding: chunked\r\n\r\n6\r\nno DNS\r\n0\r\n{token}\r\n"
    )
    second = "GET /v2/info HTTP/1.1\r\nHost: a\r\n\r\n"
    assert statuses(relay, first + second) == ["400 Bad Request", "401 Unauthorized"]
