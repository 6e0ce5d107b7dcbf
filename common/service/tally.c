/* Names outcomes, and writes the query log. */
#include "common/service/tally.h"

#include "common/base/log.h"
#include "common/dns/present.h"

const char *const query_outcome_names[QUERY_OUTCOMES] = {
    "hit", "resolved", "stale", "local", "blocked", "failed", "malformed", "denied",
};

enum query_outcome query_outcome_of(const struct dns_answer *answer)
{
    if (answer->is_stale)
        return QUERY_STALE;
    return dns_answer_is_failure(answer) ? QUERY_FAILED : QUERY_RESOLVED;
}

void query_log(const char *client, const struct dns_key *key, enum query_outcome outcome,
               const struct dns_answer *answer, int64_t elapsed_ms, struct query_notes notes)
{
    const char *const all[][2] = {{"device", notes.device},
                                  {*notes.list ? "rule" : "reason", notes.reason},
                                  {"list", notes.list}};
    const char *given[COUNT_OF(all)][2] = {{NULL}};
    for (size_t i = 0, count = 0; i < COUNT_OF(all); i++) {
        if (*all[i][1])
            memcpy(given[count++], all[i], sizeof all[i]);
    }
    log_always("query", "client", client, "name", dns_name_text(&key->name).text, "type",
               dns_type_text(key->type).text, "outcome", query_outcome_names[outcome], "rcode",
               dns_rcode_text(dns_answer_rcode(answer)), "ms",
               number_text((uint64_t)elapsed_ms).text, given[0][0], given[0][1], given[1][0],
               given[1][1], given[2][0], given[2][1]);
}
