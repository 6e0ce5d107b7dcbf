/* What HTTP/1 input yields. The same must come of it with llhttp and with http-parser. */
#include "common/base/macros.h"
#include "common/http/h1_parser.h"
#include "tests/unit/support/support.h"

#include <event2/buffer.h>

#define CHUNKED "POST / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n"
#define CHUNKED_SEEN "</[Transfer-Encoding=chunked] POST:"

static enum h1_kind kind_in_use;

static bool on_begin(void *log)
{
    return evbuffer_add(log, "<", 1) == 0;
}

static bool on_piece(void *log, struct bytes piece)
{
    return evbuffer_add(log, piece.data, piece.size) == 0;
}

static bool on_header(void *log, struct bytes name, struct bytes value)
{
    return evbuffer_add_printf(log, "[%.*s=%.*s]", (int)name.size, (const char *)name.data,
                               (int)MIN(value.size, 20), (const char *)value.data) > 0;
}

static bool on_head(void *log, const struct h1_head *head)
{
    if (kind_in_use == H1_REQUESTS)
        evbuffer_add_printf(log, " %s", head->method);
    else
        evbuffer_add_printf(log, " %u", head->status);
    return evbuffer_add_printf(log, "%s%s:", head->is_version_1_1 ? "" : " old",
                               head->keeps_alive ? "" : " last") > 0;
}

/* The log has < and > around a message. It ends in ! for invalid input, in + for too much, and in $
 * where a close would end the message. `expected` may start with * for whatever comes first. */
static void expect_in_pieces(const char *text, size_t piece_size, const char *expected)
{
    static const struct h1_handler handler = {on_begin, on_piece, on_header, on_head, on_piece};
    struct evbuffer *input = evbuffer_new();
    struct evbuffer *log = evbuffer_new();
    struct h1_parser *parser = h1_parser_new(kind_in_use, &handler, log);
    assert_true(input && log && parser);
    enum h1_status status = H1_NEEDS_MORE;
    for (size_t at = 0, size = strlen(text); at < size; at += piece_size) {
        evbuffer_add(input, text + at, MIN(piece_size, size - at));
        while ((status = h1_parser_read(parser, input)) == H1_COMPLETE)
            evbuffer_add(log, ">", 1);
    }
    evbuffer_add_printf(log, "%s%s%s", status == H1_INVALID ? "!" : "",
                        status == H1_TOO_LARGE ? "+" : "",
                        h1_parser_ends_at_close(parser) ? "$" : "");
    evbuffer_add(log, "", 1);
    const char *seen = (const char *)evbuffer_pullup(log, -1);
    if (expected[0] == '*') {
        expected++;
        assert_null(strchr(seen, '>'));
        seen += strlen(seen) - MIN(strlen(seen), strlen(expected));
    }
    if (strcmp(seen, expected) != 0)
        fail_msg("%.90s in pieces of %zu gave %s, not %s", text, piece_size, seen, expected);
    h1_parser_free(parser);
    evbuffer_free(input);
    evbuffer_free(log);
}

static void expect(enum h1_kind kind, const char *text, const char *expected)
{
    static const size_t piece_sizes[] = {1, 2, 3, 7, 1 << 20};
    kind_in_use = kind;
    for (size_t i = 0; i < COUNT_OF(piece_sizes); i++)
        expect_in_pieces(text, piece_sizes[i], expected);
}

TEST(test_requests_are_read_one_after_another)
{
    expect(H1_REQUESTS,
           "\r\nGET /a?b HTTP/1.1\r\nA:  b \r\nEmpty:\r\nC: d\r\n\r\n"
           "POST /c HTTP/1.0\r\nContent-Length: 4\r\nConnection: keep-alive\r\n\r\n\n\r x"
           "HEAD / HTTP/1.2\r\nConnection: close\r\n\r\n",
           "</a?b[A=b][Empty=][C=d] GET:>"
           "</c[Content-Length=4][Connection=keep-alive] POST old:\n\r x>"
           "</[Connection=close] HEAD last:>");
}

TEST(test_a_head_may_have_bare_line_feeds)
{
    expect(H1_REQUESTS, "GET / HTTP/1.0\nA: b\n\n", "</[A=b] GET old last:>");
    expect(H1_RESPONSES, "HTTP/1.1 200 OK\nContent-Length: 1\n\n\n", "<[Content-Length=1] 200:\n>");
}

TEST(test_chunks_are_joined_and_no_trailer_reaches_the_next_request)
{
    expect(H1_REQUESTS,
           CHUNKED "2;a=b\r\nx\n\r\n1 \r\ny\r\n0\r\nHost: c\r\n\r\nGET / HTTP/1.1\r\nA: b\r\n\r\n",
           CHUNKED_SEEN "x\ny></[A=b] GET:>");
}

TEST(test_an_upgrade_is_ignored)
{
    expect(H1_REQUESTS,
           "POST / HTTP/1.1\r\nConnection: upgrade\r\nUpgrade: h2c\r\nContent-Length: 1\r\n\r\nx"
           "CONNECT a:1 HTTP/1.1\r\n\r\nGET / HTTP/1.1\r\n\r\n",
           "</[Connection=upgrade][Upgrade=h2c][Content-Length=1] POST:x><a:1 CONNECT:></ GET:>");
    expect(H1_RESPONSES, "HTTP/1.1 101 Go\r\nConnection: upgrade\r\nUpgrade: a\r\n\r\nother",
           "<[Connection=upgrade][Upgrade=a] 101:><!");
}

TEST(test_malformed_requests_are_refused)
{
    static const char *const requests[] = {
        "nonsense\r\n\r\n",
        "GET / HELO/1.1\r\n\r\n",
        "GET / RTSP/1.0\r\n\r\n",
        "GET / HTTP/1.1\r\nA: \1b\r\n\r\n",
        "QUERY / HTTP/1.1\r\n\r\n",
        "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n",
        "GET /\xc3\xbc HTTP/1.1\r\n\r\n",
        "GET /a\tb HTTP/1.1\r\n\r\n",
        "GET / HTTP/1.1\r\n A: b\r\n\r\n",
        "GET / HTTP/1.1\r\nA: b\r\n c\r\n\r\n",
        "GET / HTTP/1.1\r\nA: b\rC: d\r\n\r\n",
        "GET / HTTP/1.1\r\nA: b\1\r\n\r\n",
        "GET / HTTP/1.1\r\n:path: /a\r\n\r\n",
        "GET / HTTP/1.1\r\nNo-Colon\r\n\r\n",
        "GET / HTTP/1.1\r\n\rx",
        "POST / HTTP/1.1\r\nContent-Length : 1\r\n\r\nx",
        "POST / HTTP/1.1\r\nContent-Length: -1\r\n\r\n",
        "POST / HTTP/1.1\r\nContent-Length:\r\n\r\n",
        "POST / HTTP/1.1\r\nContent-Length: 99999999999999999999\r\n\r\n",
        "POST / HTTP/1.1\r\nContent-Length: 1\r\nContent-Length: 1\r\n\r\nx",
        "POST / HTTP/1.1\r\nContent-Length: 5\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n",
        "POST / HTTP/1.1\r\nTransfer-Encoding: gzip, chunked\r\n\r\n0\r\n\r\n",
        "POST / HTTP/1.1\r\nTransfer-Encoding: chunked, chunked\r\n\r\n0\r\n\r\n",
        "POST / HTTP/1.1\r\nTransfer-Encoding:\r\n\r\n",
        CHUNKED "1\nx\r\n0\r\n\r\n",
        CHUNKED "1;a\nb\r\nx\r\n0\r\n\r\n",
        CHUNKED "1\r\nxyz0\r\n\r\n",
        CHUNKED "1\r\nx\n0\r\n\r\n",
        CHUNKED "1\x80\r\n",
        CHUNKED "g\r\n",
        CHUNKED "0\r\nContent-Length: 1\r\n\r\n",
    };
    for (size_t i = 0; i < COUNT_OF(requests); i++)
        expect(H1_REQUESTS, requests[i], "*!");
}

TEST(test_a_response_of_another_protocol_is_refused)
{
    expect(H1_RESPONSES, "HELO/1.1 200 OK\r\n\r\n", "<!");
    expect(H1_RESPONSES, "RTSP/1.0 200 HTTP/1.1\r\n\r\n", "<!");
}

TEST(test_only_a_response_without_a_length_ends_at_a_close)
{
    expect(H1_RESPONSES, "HTTP/1.1 200 OK\r\n\r\na\r\n b", "< 200 last:a\r\n b$");
    expect(H1_RESPONSES, "HTTP/1.0 200\r\n\r\n", "< 200 old last:$");
    expect(H1_RESPONSES, "HTTP/1.1 200 OK\r\n", "<");
    expect(H1_RESPONSES, "HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\na", "* 200:a");
    expect(H1_RESPONSES, "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n1\r\na\r\n",
           "* 200:a");
}

TEST(test_some_statuses_have_no_body_whatever_length_they_state)
{
    expect(H1_RESPONSES,
           "HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103 Hints\r\n\r\nHTTP/1.1 204 None\r\n\r\n"
           "HTTP/1.1 304 Same\r\nContent-Length: 5\r\n\r\n",
           "< 100:>< 103:>< 204:><[Content-Length=5] 304:>");
}

/* Fills the text with letters between `start` and `end`, to `size` bytes. */
static const char *padded(const char *start, size_t size, const char *end)
{
    static char text[2 * H1_FRAMING_BYTES_MAX + 1];
    memset(text, 'a', size);
    *stpcpy(text, start) = 'a';
    memcpy(text + size - strlen(end), end, strlen(end) + 1);
    return text;
}

TEST(test_all_but_the_body_has_a_limit)
{
    const size_t limit = H1_FRAMING_BYTES_MAX;
    expect(H1_REQUESTS, padded("GET / HTTP/1.1\r\nA: ", limit, "\r\n\r\n"),
           "</[A=aaaaaaaaaaaaaaaaaaaa] GET:>");
    expect(H1_REQUESTS, padded("GET / HTTP/1.1\r\nA: ", limit + 1, "\r\n\r\n"), "*+");
    expect(H1_REQUESTS, padded("GET /", limit + 1, ""), "*+");
    expect(H1_REQUESTS, padded(CHUNKED "1;", 2 * limit, ""), "*+");
    expect(H1_REQUESTS, padded(CHUNKED "0\r\nA: ", 2 * limit, ""), "*+");
    expect(H1_RESPONSES, padded("HTTP/1.1 200 ", limit + 1, ""), "*+");
    expect(H1_REQUESTS, padded(CHUNKED "fffff\r\n", 2 * limit, "z"), "*az");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_requests_are_read_one_after_another),
        cmocka_unit_test(test_a_head_may_have_bare_line_feeds),
        cmocka_unit_test(test_chunks_are_joined_and_no_trailer_reaches_the_next_request),
        cmocka_unit_test(test_an_upgrade_is_ignored),
        cmocka_unit_test(test_malformed_requests_are_refused),
        cmocka_unit_test(test_a_response_of_another_protocol_is_refused),
        cmocka_unit_test(test_only_a_response_without_a_length_ends_at_a_close),
        cmocka_unit_test(test_some_statuses_have_no_body_whatever_length_they_state),
        cmocka_unit_test(test_all_but_the_body_has_a_limit),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
