/* The admin port's resources for whoever has the password: the recent queries, and the page's
 * buttons. It lives on the main loop. */
#pragma once

#include "local/admin/editor.h"

struct dashboard;

/* Attaches itself to the admin port, and follows the runtime's reloads. The arguments must outlive
 * it. NULL if there is no memory or no random key. */
struct dashboard *dashboard_new(struct runtime *runtime, struct reloader *reloader,
                                struct editor *editor);

/* The loops must have stopped. */
void dashboard_free(struct dashboard *dashboard);
