/* Sends one request on a control socket, and reads until the other side closes. */
#include "common/commands/conversation.h"

#include "common/base/text.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <unistd.h>

enum {
    RESPONSE_MAX = 1024 * 1024,
    RESPONSE_TIMEOUT_S = 120,
};

int conversation_open(const struct sockaddr_un *address)
{
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    struct timeval timeout = {.tv_sec = RESPONSE_TIMEOUT_S};
    if (fd < 0 || (setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout) == 0 &&
                   connect(fd, (const struct sockaddr *)address, sizeof *address) == 0))
        return fd;
    int cause = errno;
    close(fd);
    errno = cause;
    return -1;
}

char *conversation_hold(int fd, const char *peer, const char *request, struct error *error)
{
    char *response = error_if_null(error, calloc(1, RESPONSE_MAX));
    bool is_open = response && (!*request || send(fd, request, strlen(request), MSG_NOSIGNAL) > 0);
    for (size_t size = 0; is_open;) {
        ssize_t count = recv(fd, response + size, RESPONSE_MAX - 1 - size, 0);
        is_open = count > 0;
        size += is_open ? (size_t)count : 0;
    }
    close(fd);
    if (!response)
        return NULL;
    const char *text = text_after(response, "ok\n");
    if (text)
        return memmove(response, text, strlen(text) + 1);
    const char *complaint = text_after(response, "error\n");
    if (complaint)
        error_format(error, "%.*s", (int)strcspn(complaint, "\n"), complaint);
    else
        error_format(error, "%s did not answer", peer);
    free(response);
    return NULL;
}

bool conversation_follow(int fd, const char *peer, const char *request, struct error *error)
{
    char text[4096];
    if (send(fd, request, strlen(request), MSG_NOSIGNAL) <= 0 ||
        recv(fd, text, 3, MSG_PEEK | MSG_WAITALL) != 3 || memcmp(text, "ok\n", 3) != 0) {
        free(conversation_hold(fd, peer, "", error));
        return false;
    }
    bool is_open = recv(fd, text, 3, 0) == 3;
    while (is_open) {
        ssize_t count = recv(fd, text, sizeof text, 0);
        if (count > 0 && (fwrite(text, (size_t)count, 1, stdout) != 1 || fflush(stdout) != 0))
            break;
        is_open = count > 0 || (count < 0 && (errno == EAGAIN || errno == EINTR));
    }
    close(fd);
    return is_open || FAIL(error, "%s has stopped", peer);
}
