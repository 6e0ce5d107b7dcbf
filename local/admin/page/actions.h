/* Serves the calls behind the page's buttons. Each function answers its call, now or later.
 * docs/status-page.md lists their fields. */
#pragma once

#include "local/admin/page/call.h"

void serve_pause_call(struct call *call, const json_t *body);
void serve_flush_call(struct call *call, const json_t *body);
void serve_update_call(struct call *call, const json_t *body);
void serve_lookup_call(struct call *call, const json_t *body);
void serve_causes_call(struct call *call, const json_t *body);

/* Lists the owner's own rules, after the change that the body asks for, if any. */
void serve_rules_call(struct call *call, const json_t *body);

/* These three know only the allowed names, and only those for every device. */
void serve_allowed_call(struct call *call, const json_t *body);
void serve_allow_call(struct call *call, const json_t *body);
void serve_take_back_call(struct call *call, const json_t *body);
