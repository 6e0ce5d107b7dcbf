/* Three counts and a ring. */
#include "local/resolve/validator/journal.h"

#include "common/base/log.h"

static const char *const verdict_names[] = {"secure", "insecure", "bogus"};

void journal_note(struct journal *journal, const struct dns_key *key, enum verdict verdict,
                  const struct dns_ede *ede)
{
    uint64_t number = journal->counts[verdict]++;
    if (verdict != VERDICT_BOGUS)
        return;
    journal->bogus[number % COUNT_OF(journal->bogus)] =
        (struct bogus_entry){key->name, key->type, clock_now_ms(), *ede};
    log_warn("dnssec_bogus", "reason", ede->text);
}

const struct bogus_entry *journal_find_bogus(const struct journal *journal,
                                             const struct dns_key *key)
{
    const struct bogus_entry *latest = NULL;
    for (size_t i = 0; i < COUNT_OF(journal->bogus); i++) {
        const struct bogus_entry *entry = &journal->bogus[i];
        if (entry->type == key->type && dns_name_equal(&entry->name, &key->name) &&
            (!latest || entry->at_ms > latest->at_ms))
            latest = entry;
    }
    return latest;
}

void journal_write_metrics(const struct journal *journal, struct metrics *metrics)
{
    metrics_family(metrics, "dnssec_verdicts_total", "Answers that were validated, by verdict.");
    for (size_t i = 0; i < COUNT_OF(verdict_names); i++)
        metrics_sample(metrics, LABELS("verdict", verdict_names[i]), journal->counts[i]);
}

json_t *journal_status(const struct journal *journal)
{
    return json_pack("{s:I, s:I, s:I}", verdict_names[0], (json_int_t)journal->counts[0],
                     verdict_names[1], (json_int_t)journal->counts[1], verdict_names[2],
                     (json_int_t)journal->counts[2]);
}
