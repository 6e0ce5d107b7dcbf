/* Makes tracers, and recognises them. */
#include "common/upstream/tracer.h"

#include "common/base/containers/hash.h"
#include "common/base/text.h"

#include <inttypes.h>

#define PREFIX "dnsferry-tracer-"

enum {
    PREFIX_LENGTH = sizeof PREFIX - 1,
    LABEL_LENGTH = PREFIX_LENGTH + TRACER_DIGITS
};

bool tracer_make(const struct dns_name *host, struct dns_key *tracer)
{
    struct hash_key random;
    if (!hash_key_draw(&random))
        return false;
    char label[LABEL_LENGTH + 1];
    text_format(label, sizeof label, PREFIX "%016" PRIx64, random.words[0]);
    *tracer = (struct dns_key){.type = DNS_TYPE_SOA, .class = DNS_CLASS_IN, .name = *host};
    return dns_name_to_child(&tracer->name, label);
}

struct dns_key tracer_inquiry(const struct dns_key *tracer)
{
    struct dns_key inquiry = *tracer;
    inquiry.type = DNS_TYPE_TXT;
    return inquiry;
}

/* NULL unless the name is a tracer's. */
static const uint8_t *digits_of(const struct dns_name *name)
{
    if (name->wire[0] != LABEL_LENGTH || memcmp(name->wire + 1, PREFIX, PREFIX_LENGTH) != 0)
        return NULL;
    return name->wire + 1 + PREFIX_LENGTH;
}

bool tracers_have_seen(const struct tracers *tracers, const struct dns_key *tracer)
{
    const uint8_t *digits = digits_of(&tracer->name);
    for (size_t i = 0; digits && i < TRACERS_KEPT; i++) {
        if (memcmp(tracers->digits[i], digits, TRACER_DIGITS) == 0)
            return true;
    }
    return false;
}

const char *tracers_intercept(struct tracers *tracers, const struct dns_key *key)
{
    const uint8_t *digits = digits_of(&key->name);
    if (!digits)
        return NULL;
    if (tracers_have_seen(tracers, key))
        return TRACER_SEEN;
    if (key->type != DNS_TYPE_SOA)
        return TRACER_NOT_SEEN;
    memcpy(tracers->digits[tracers->next], digits, TRACER_DIGITS);
    tracers->next = (tracers->next + 1) % TRACERS_KEPT;
    return TRACER_SEEN;
}
