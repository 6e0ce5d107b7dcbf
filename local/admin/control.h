/* Serves the control socket, through which commands such as `dnsferry status` reach the daemon. A
 * request is one line (request.h). The response is "ok" or "error" on a line, and then text. */
#pragma once

#include "local/admin/editor.h"

#include <sys/un.h>

#define CONTROL_SOCKET_NAME "control.sock"

/* The socket's address in `folder`. If that path is too long for a socket address, the result goes
 * through `fd`, the open folder, which must then stay open while the address is used. */
struct sockaddr_un control_address(const char *folder, int fd);

struct control;

/* Makes the socket in the locked folder `state_fd`. The arguments must outlive it. NULL, with
 * `error` set, if the socket cannot be made. */
struct control *control_new(struct runtime *runtime, struct reloader *reloader,
                            struct editor *editor, int state_fd, struct error *error);

/* Closes open sessions without a response, and removes the socket. */
void control_free(struct control *control);
