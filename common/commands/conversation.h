/* Lets a command such as `status` or `reload` talk to the running program over its control socket.
 * A "conversation" is one request and its response. The response is a line with "ok" or "error",
 * followed by text. */
#pragma once

#include "common/base/error.h"

#include <sys/socket.h>
#include <sys/un.h>

/* A connected socket whose reads time out, or -1 with errno set. */
int conversation_open(const struct sockaddr_un *address);

/* Sends `request`, which may be empty, and closes `fd`. Returns the text after "ok", which the
 * caller frees, or NULL with `error` set. `peer` is for messages, as in "the daemon". */
char *conversation_hold(int fd, const char *peer, const char *request, struct error *error);

/* The same for a response that never ends. Copies the text after "ok" to the standard output, until
 * the standard output is closed. False, with `error` set, if the peer refuses or stops. */
bool conversation_follow(int fd, const char *peer, const char *request, struct error *error);
