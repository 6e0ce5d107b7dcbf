/* Serves the admin port: the status page, metrics and health checks. These endpoints change
 * nothing. A program may add others; see struct admin_extension. */
#pragma once

#include "common/service/service.h"

struct admin;

/* `service` must outlive it. NULL, with `error` set, if it cannot listen or memory is short. */
struct admin *admin_new(struct service *service, struct error *error);
void admin_free(struct admin *admin);
