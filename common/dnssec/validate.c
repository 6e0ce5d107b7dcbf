/* Establishes the zones that an answer needs, from the trust anchor down, and then judges it. */
#include "common/dnssec/validate.h"

#include "common/dns/answers/ttl.h"
#include "common/dnssec/delegation.h"
#include "common/dnssec/root_keys.h"
#include "common/dnssec/time_servers.h"

#include <errno.h>

enum {
    WANTED_MAX = 16, /* The most zones that may each be waiting for the one above. */
    ROUNDS_MAX = 256,
    /* The TTL of an answer that passed only because our clock seems wrong, so that it is soon
     * checked again. */
    EARLY_TTL_S = 5,
    /* A zone's keys are not doubted until they are this old. Otherwise a forger could make us fetch
     * good keys again and again. */
    SUSPECT_AFTER_MS = MINUTE_MS,
};

/* Establishes `work->wanted`, and first whatever that depends on. */
static enum verdict establish(struct validation *validation, struct judgement *work,
                              unsigned *rounds)
{
    struct dns_name wanted[WANTED_MAX] = {work->wanted};
    for (size_t count = 1; count > 0; ++*rounds) {
        const struct dns_name *name = &wanted[count - 1];
        if (*rounds >= ROUNDS_MAX || count == WANTED_MAX) {
            note_bogus(validation, name, DNS_TYPE_DS, EDE_DNSSEC_BOGUS,
                       "the chain of trust is too long");
            return VERDICT_BOGUS;
        }
        enum verdict verdict = delegation_establish(validation, name, work);
        if (verdict == VERDICT_BOGUS && validation->suspect.size == 0)
            validation->suspect = *name;
        if (verdict == VERDICT_SECURE)
            count--;
        else if (verdict == VERDICT_INCOMPLETE && work->wanted.size > 0)
            wanted[count++] = work->wanted;
        else
            return verdict;
    }
    return VERDICT_SECURE;
}

/* Keys with a very short TTL may have been kept for longer than it allows. */
static bool is_above_suspicion(const struct zone_facts *facts, int64_t now_ms)
{
    return now_ms - facts->stored_at_ms < SUSPECT_AFTER_MS &&
           facts->expires_at_ms - facts->stored_at_ms > (int64_t)LIFETIME_MIN_S * SECOND_MS;
}

static void forget_suspect(struct validation *validation)
{
    const struct zone *zone =
        validation->suspect.size > 0 ? known_zone(validation, &validation->suspect) : NULL;
    if (zone && is_above_suspicion(&zone->facts, validation->moment.now_ms))
        validation->suspect.size = 0;
    else if (zone)
        zones_forget(validation->trust->zones, &validation->suspect);
}

static enum verdict write_answer(struct validation *validation, const struct dns_key *key,
                                 const struct judgement *judgement, enum verdict verdict,
                                 struct dns_buffer *out)
{
    bool is_provisional = judgement->is_early || validation->is_unchecked;
    if (is_provisional)
        verdict = VERDICT_INSECURE;
    if (!outline_write(&judgement->outline, validation, key, verdict == VERDICT_SECURE, out)) {
        note_bogus(validation, &key->name, key->type, EDE_OTHER, "the answer is too large");
        return VERDICT_BOGUS;
    }
    if (judgement->denial == UNPROVABLE_COSTLY)
        dns_ede_set(&out->answer.ede, EDE_NSEC3_ITERATIONS, "", 0);
    if (is_provisional) {
        dns_ttl_clamp(&out->answer, 0, EARLY_TTL_S);
        out->answer.signed_for_s = EARLY_TTL_S;
        out->answer.is_provisional = true;
    }
    return verdict;
}

/* If our clock is far ahead, every signature looks expired. Unless a time server's name still
 * resolves, NTP can never put the clock right. */
static bool is_needed_to_set_clock(const struct validation *validation, const struct dns_key *key)
{
    return validation->ede.code == EDE_SIGNATURE_EXPIRED && !clock_is_vouched_for(validation) &&
           is_time_server(key);
}

/* Unless the answer passes, `blamed` gets the name of its chain at which it has stuck. */
static enum verdict establish_and_judge(struct validation *validation, const struct dns_key *key,
                                        const struct dns_answer *answer, size_t steps,
                                        struct judgement *judgement, struct dns_name *blamed)
{
    enum verdict verdict;
    unsigned rounds = 0;
    validation->suspect.size = 0;
    errno = 0;
    do {
        verdict = judge(validation, key, answer, steps, judgement);
        *blamed = judgement->outline.names[judgement->step];
    } while (verdict == VERDICT_INCOMPLETE &&
             (verdict = establish(validation, judgement, &rounds)) == VERDICT_SECURE);
    /* OpenSSL reports many failed allocations as a wrong signature, so errno has to tell the two
     * apart. */
    return verdict == VERDICT_BOGUS && errno == ENOMEM ? VERDICT_NO_MEMORY : verdict;
}

/* If a descent has saved one name of a chain, another name may need one too. */
static bool begin_descent(struct validation *validation, const struct dns_name *blamed)
{
    bool is_in_vain =
        validation->descent == DESCENT_TO_NAME && dns_name_equal(blamed, &validation->descent_name);
    if (is_in_vain || validation->descents == DNS_CHAIN_MAX || budget_is_spent(&validation->budget))
        return false;
    validation->descent = DESCENT_TO_NAME;
    validation->descent_name = *blamed;
    validation->descents++;
    validation->before_descent = (struct flaw_report){validation->name, validation->type,
                                                      validation->ede, validation->suspect};
    return true;
}

static void end_descent(struct validation *validation)
{
    const struct flaw_report *first = &validation->before_descent;
    if (validation->descent < DESCENT_TO_NAME)
        return;
    validation->descent = DESCENT_NONE;
    validation->name = first->name;
    validation->type = first->type;
    validation->ede = first->ede;
    validation->suspect = first->suspect;
}

/* The root's keys are known for up to a day, so a fresh answer for them may bring news. */
static void learn_of_root_keys(struct validation *validation, const struct dns_key *key,
                               const struct dns_answer *answer)
{
    struct trust *trust = validation->trust;
    if (trust->root_keys && key->type == DNS_TYPE_DNSKEY && key->name.size == 1 &&
        root_keys_observe(trust->root_keys, validation, answer))
        zones_forget(trust->zones, &dns_root);
}

enum verdict validate(struct validation *validation, const struct dns_key *key,
                      const struct dns_answer *answer, size_t steps, struct dns_buffer *out)
{
    struct judgement judgement;
    validation->is_unchecked = false;
    learn_of_root_keys(validation, key, answer);
    enum verdict verdict = VERDICT_BOGUS;
    struct dns_name blamed;
    for (bool goes_on = validation->descent != DESCENT_FAILED; goes_on;) {
        verdict = establish_and_judge(validation, key, answer, steps, &judgement, &blamed);
        goes_on = verdict == VERDICT_BOGUS && !is_needed_to_set_clock(validation, key) &&
                  begin_descent(validation, &blamed);
    }
    if (verdict == VERDICT_BOGUS)
        end_descent(validation);
    if (verdict == VERDICT_BOGUS && is_needed_to_set_clock(validation, key)) {
        validation->is_unchecked = true;
        verdict = judge(validation, key, answer, steps, &judgement);
    }
    const struct budget *budget = &validation->budget;
    if (verdict == VERDICT_BOGUS && !(budget->is_for_quick_keys && budget_is_spent(budget)))
        forget_suspect(validation);
    return verdict >= VERDICT_BOGUS ? verdict
                                    : write_answer(validation, key, &judgement, verdict, out);
}
