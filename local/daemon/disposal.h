/* Frees old policies on a separate thread. Freeing large lists takes milliseconds, and a loop that
 * serves queries should not stall for that long. */
#pragma once

#include "local/rules/policy.h"

struct disposal;

/* It lives on the loop `base`, which must outlive it. NULL if memory or descriptors are short. */
struct disposal *disposal_new(struct event_base *base);

/* Releases one reference to a policy that is no longer in force. Whichever thread releases the last
 * one hands the policy to the disposal. If no thread can be started, the loop frees it. */
void disposal_retire(struct disposal *disposal, struct policy *policy);

/* Call it once every retired policy has been released. It frees those that are left. */
void disposal_free(struct disposal *disposal);
