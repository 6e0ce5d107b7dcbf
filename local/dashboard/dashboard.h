/* The admin port's routes for whoever has the password: the recent queries, and the page's buttons.
 * It lives on the main loop. */
#pragma once

#include "common/http/server/stream.h"
#include "local/control/reload.h"

struct dashboard;

/* Both must outlive it. NULL if there is no memory or no random key. */
struct dashboard *dashboard_new(struct runtime *runtime, struct reloader *reloader);

/* The loops must have stopped. It waits for a file that is being written. */
void dashboard_free(struct dashboard *dashboard);

/* Whether the rules in force name one. */
bool dashboard_has_password(const struct runtime *runtime);

/* To be called when the runtime has new rules. A new password, or none, signs everyone out. Queries
 * are kept only while there is one. */
void dashboard_follow_rules(struct dashboard *dashboard);

/* False, and the stream is left alone, if the request is for none of its routes or there is no
 * password. */
bool dashboard_serve(struct dashboard *dashboard, struct http_stream *stream);
