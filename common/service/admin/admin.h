/* The admin port: the status page, metrics and health checks. Its own endpoints only read. */
#pragma once

#include "common/service/service.h"

struct admin;

/* `service` must outlive it. NULL, with `error` set, if it cannot listen or memory is short. */
struct admin *admin_new(struct service *service, struct error *error);
void admin_free(struct admin *admin);
