/* The DS and DNSKEY answers that one validation has asked for. It belongs to the main loop, but for
 * inputs_find(). */
#pragma once

#include "common/dnssec/validate.h"
#include "common/upstream/resolver/subquestions.h"

struct inputs {
    struct subquestions *subquestions;
    const struct question *parent;
    struct handling handling; /* Of each sub-question. */
    /* The awaited input has come, or with `reason` has failed. */
    void (*on_arrival)(struct inputs *inputs, enum failure failure, const char *reason);

    struct list items;
    size_t count;
    struct input *awaited;
    struct input *late;
};

/* The key under which a zone's DS or DNSKEY is fetched, pushed and cached. */
struct dns_key unchecked_key(const struct dns_name *name, uint16_t type);

/* The first four fields are to be filled in after this. */
void inputs_init(struct inputs *inputs);

/* No callback follows either. The second also drops those that have come. */
void inputs_cancel(struct inputs *inputs);
void inputs_clear(struct inputs *inputs);

/* Asks for it unless that has been done, and calls `on_arrival`, perhaps from inside this call. */
void inputs_await(struct inputs *inputs, const struct dns_name *zone, uint16_t type);

/* Stops waiting for the awaited input, which is late. If it comes while another is awaited, that
 * ends the wait too. */
void inputs_go_on_without(struct inputs *inputs);

/* Whether that late input has come. It says so only once. */
bool inputs_take_late(struct inputs *inputs);

/* Asks at once for all that the answer's chains of trust are likely to need. */
void inputs_prefetch(struct inputs *inputs, const struct dns_answer *answer,
                     const struct trust *trust);

/* NULL if it has not come. Another thread may call this, while the loop neither asks nor clears. */
const struct dns_answer *inputs_find(const struct inputs *inputs, const struct dns_name *zone,
                                     uint16_t type);
