/* Feeds a proxy's replies to a tunnel, in pieces. The first byte chooses the protocol, the login
 * and the size of the pieces. */
#include "common/http/dial/tunnel.h"
#include "tests/fuzz/fuzz.h"

#include <sys/socket.h>
#include <unistd.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct reader input = reader_of(data, size);
    uint8_t choices = read_u8(&input);
    struct tunnel_settings settings = {choices & 1 ? TUNNEL_HTTP : TUNNEL_SOCKS5, "", "password"};
    memset(settings.user, 'u', choices & 2 ? sizeof settings.user - 1 : 0);
    struct tunnel tunnel = {.settings = &settings, .target = {NULL, "relay.example", 443}};
    int ends[2];
    require(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends) == 0);
    struct error error = {""};
    enum tunnel_progress progress = tunnel_advance(&tunnel, ends[0], &error);
    while (progress == TUNNEL_WAITS && reader_left(&input) > 0) {
        size_t piece = MIN(reader_left(&input), 1U + (choices >> 2) * 64U);
        require(send(ends[1], read_span(&input, piece), piece, 0) == (ssize_t)piece);
        for (uint8_t byte; progress == TUNNEL_WAITS && recv(ends[0], &byte, 1, MSG_PEEK) == 1;)
            progress = tunnel_advance(&tunnel, ends[0], &error);
    }
    require((progress == TUNNEL_FAILED) == (*error.text != '\0'));
    close(ends[0]);
    close(ends[1]);
    return 0;
}
