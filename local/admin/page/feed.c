/* Reads the ring into JSON. */
#include "local/admin/page/feed.h"

#include "common/base/address.h"
#include "common/base/base64.h"
#include "common/base/clock.h"
#include "common/dns/present.h"
#include "common/service/json_reply.h"
#include "local/admin/explanation.h"

enum {
    /* DNS is served on the same loop, so one reply must be quick to make. */
    QUERIES_PER_REPLY = 100
};

/* The ring trusts a position to be the start of a record, so it must get only its own back. */
struct cursor {
    uint64_t position;
    uint64_t signature;
};

static uint64_t sign(const struct hash_key *secret, uint64_t position)
{
    return hash_bytes(secret, 0, (const uint8_t *)&position, sizeof position);
}

static uint64_t position_of(const struct hash_key *secret, const char *text)
{
    struct cursor cursor = {0};
    struct writer out = writer_of((uint8_t *)&cursor, sizeof cursor);
    bool is_ours = base64_decode(text, strlen(text), BASE64_URL, &out) &&
                   cursor.signature == sign(secret, cursor.position);
    return is_ours ? cursor.position : 0;
}

/* An array costs a fraction of an object. */
static json_t *row_of(const struct recent_query *query, int64_t now_ms)
{
    const struct recent_facts *facts = &query->facts;
    struct address client;
    bool has_client =
        address_from_bytes((struct bytes){facts->address, facts->address_size}, 0, &client);
    return json_pack("[I, s, s, s, s, s, s, i, s, s, s, s]", (json_int_t)(now_ms - facts->at_ms),
                     has_client ? address_host_text(&client).text : "", query->device,
                     dns_name_text(&query->name).text, dns_type_text(facts->type).text,
                     query_outcome_names[facts->outcome], dns_rcode_text(facts->rcode),
                     facts->waited_ms, query->reason, query->list, cause_name(facts->cause),
                     query->subject);
}

json_t *feed_read(struct recent *recent, const struct hash_key *secret, const char *cursor,
                  uint32_t edition)
{
    struct cursor next = {position_of(secret, cursor), 0};
    bool starts_over = next.position == 0 || recent_has_lost(recent, next.position);
    struct recent_query query;
    int64_t now_ms = clock_now_ms();
    json_t *rows = json_array();
    size_t count = 0;
    for (; count < QUERIES_PER_REPLY && recent_read(recent, &next.position, &query); count++)
        rows = json_appended(rows, row_of(&query, now_ms));

    char text[BASE64_CAPACITY(sizeof next)];
    next.signature = sign(secret, next.position);
    base64_encode((struct bytes){(const uint8_t *)&next, sizeof next}, BASE64_URL, text);
    return json_pack("{s:o, s:s, s:b, s:b, s:I}", "queries", rows, "cursor", text, "has_more",
                     count == QUERIES_PER_REPLY, "starts_over", starts_over, "rules_edition",
                     (json_int_t)edition);
}
