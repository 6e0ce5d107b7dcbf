/* Tries each signature of an RRset with each key that matches its tag, within the query's
 * budget. */
#include "common/dnssec/verify.h"

#include "common/base/text.h"
#include "common/dns/present.h"
#include "common/dnssec/crypto.h"

enum {
    /* Signers and routers disagree a little about the time. A larger difference means that a clock
     * is wrong. */
    CLOCK_SLACK_S = 3600,
    /* The TTL of a set that passes only by that slack. Its signer is probably about to renew it. */
    OVERDUE_TTL_S = 30,
};

/* Why a signature does not count, from least to most telling. */
enum flaw {
    FLAW_UNSIGNED,
    FLAW_NO_KEY,
    FLAW_EARLY,
    FLAW_EXPIRED,
    FLAW_MISMATCH,
    FLAW_NONE,
};

bool key_is_usable(struct bytes key)
{
    return key.size > DNSKEY_HEAD_SIZE &&
           (load_u16(key.data) & (DNSKEY_ZONE | DNSKEY_REVOKE)) == DNSKEY_ZONE &&
           key.data[2] == DNSKEY_PROTOCOL && crypto_has_algorithm(key.data[3]);
}

bool budget_is_spent(const struct budget *budget)
{
    return budget->checks == 0 || budget->mismatches == 0 || budget->hash_rounds == 0;
}

bool budget_take_check(struct budget *budget)
{
    if (budget_is_spent(budget))
        return false;
    budget->checks--;
    return true;
}

/* How far a signature's date lies ahead, by serial number arithmetic (RFC 1982). While the calendar
 * is not set, the date of the build stands in for it, since the real date is no earlier. */
static int64_t seconds_until(const struct validation *validation, uint32_t date_s)
{
    int64_t now_s = validation->moment.calendar_s ? validation->moment.calendar_s : clock_build_s();
    return (int32_t)(date_s - (uint32_t)now_s);
}

bool signature_has_expired(const struct validation *validation, const struct signature *signature)
{
    return seconds_until(validation, signature->expiration_s) <= 0;
}

bool clock_is_behind(const struct validation *validation)
{
    uint32_t root_s = validation->trust->root_signed_at_s;
    return validation->moment.calendar_s == 0 ||
           validation->upstream_date_s - validation->moment.calendar_s > CLOCK_SLACK_S ||
           (root_s != 0 && seconds_until(validation, root_s) > CLOCK_SLACK_S);
}

bool clock_is_vouched_for(const struct validation *validation)
{
    return validation->upstream_date_s != 0 &&
           validation->moment.calendar_s - validation->upstream_date_s <= CLOCK_SLACK_S;
}

/* Whether our clock is the likely reason that a signature looks expired. It is if an upstream gives
 * an earlier date than ours. With no upstream's date, it is if the signer is the root, which is
 * always signed again in time. */
static bool blames_clock(const struct validation *validation, const struct dns_name *expired_signer)
{
    return !clock_is_vouched_for(validation) &&
           (validation->upstream_date_s != 0 || expired_signer->size == 1);
}

bool note_bogus(struct validation *validation, const struct dns_name *name, uint16_t type,
                uint16_t ede_code, const char *why)
{
    char text[DNS_EDE_TEXT_MAX + 1];
    bool is_spent = budget_is_spent(&validation->budget);
    text_format(text, sizeof text, "%.120s %s: %s", dns_name_text(name).text,
                dns_type_text(type).text, is_spent ? "it takes too much work to validate" : why);
    validation->name = *name;
    validation->type = type;
    dns_ede_set(&validation->ede, is_spent ? EDE_DNSSEC_BOGUS : ede_code, text, sizeof text);
    return false;
}

static enum flaw try_keys(struct validation *validation, const struct rrset *rrset,
                          const struct dns_records *rrsig, const struct signature *signature,
                          struct bytes keys)
{
    struct budget *budget = &validation->budget;
    enum flaw flaw = FLAW_NO_KEY;
    struct reader list = reader_of(keys.data, keys.size);
    for (struct bytes key; rdata_list_next(&list, &key);) {
        if (key.data[3] != signature->algorithm || crypto_key_tag(key) != signature->key_tag)
            continue;
        if (budget->is_for_quick_keys &&
            !verifiers_is_quick(validation->trust->memo.verifiers, key))
            budget->checks = 0;
        if (!budget_take_check(budget))
            return FLAW_MISMATCH;
        if (memo_verify(&validation->trust->memo, rrset, rrsig, key))
            return FLAW_NONE;
        budget->mismatches--;
        flaw = FLAW_MISMATCH;
    }
    return flaw;
}

/* The types that are excluded here describe the zone itself, and mean nothing when a wildcard gives
 * them another owner. */
static bool may_come_from_wildcard(uint16_t type)
{
    return type != DNS_TYPE_NSEC && type != DNS_TYPE_NSEC3 && type != DNS_TYPE_DNAME &&
           type != DNS_TYPE_SOA && type != DNS_TYPE_DS && type != DNS_TYPE_DNSKEY;
}

static enum flaw try_signature(struct validation *validation, const struct rrset *rrset,
                               const struct dns_records *rrsig, const struct signature *signature,
                               struct bytes keys, struct seal *seal)
{
    const uint8_t *first = rrset->owner.wire;
    unsigned labels = dns_name_count_labels(&rrset->owner) - (first[0] == 1 && first[1] == '*');
    int64_t left_s = seconds_until(validation, signature->expiration_s);
    *seal = (struct seal){
        .is_overdue = left_s <= 0,
        .left_s =
            (uint32_t)(left_s > 0 ? left_s : MIN(MAX(left_s + CLOCK_SLACK_S, 0), OVERDUE_TTL_S)),
        .labels = signature->labels,
        .is_wildcard = signature->labels < labels,
    };
    seal->is_early = seconds_until(validation, signature->inception_s) > CLOCK_SLACK_S;
    seal->ttl_s = MIN(signature->original_ttl_s, seal->left_s);
    if (signature->labels > labels ||
        signature->labels < dns_name_count_labels(&signature->signer) ||
        (seal->is_wildcard && !may_come_from_wildcard(rrset->type)) ||
        (int32_t)(signature->expiration_s - signature->inception_s) < 0)
        return FLAW_MISMATCH;
    if (seal->left_s == 0)
        return FLAW_EXPIRED;
    /* The root does not sign ahead of time, so a root signature from the future itself shows that
     * our clock is behind. */
    bool is_of_root = signature->signer.size == 1;
    if (seal->is_early && !is_of_root && !clock_is_behind(validation))
        return FLAW_EARLY;
    enum flaw flaw = try_keys(validation, rrset, rrsig, signature, keys);
    if (flaw == FLAW_NONE && is_of_root)
        validation->trust->root_signed_at_s =
            MAX(validation->trust->root_signed_at_s, signature->inception_s);
    return flaw;
}

bool verify_rrset(struct validation *validation, const struct rrset *rrset,
                  const struct dns_name *signer, struct bytes keys, struct seal *seal)
{
    static const struct {
        uint16_t code;
        const char *why;
    } reasons[] = {
        [FLAW_UNSIGNED] = {EDE_RRSIGS_MISSING, "no signature"},
        [FLAW_NO_KEY] = {EDE_DNSKEY_MISSING, "signed with a key that the zone does not vouch for"},
        [FLAW_EARLY] = {EDE_SIGNATURE_NOT_YET_VALID, "the signature is not yet valid"},
        [FLAW_EXPIRED] = {EDE_SIGNATURE_EXPIRED, "the signature has expired"},
        [FLAW_MISMATCH] = {EDE_DNSSEC_BOGUS, "the signature does not match"},
    };
    enum flaw worst = FLAW_UNSIGNED;
    struct dns_records cursor = dns_answer_records(rrset->answer);
    while (rrset_next_signature(rrset, &cursor) && !budget_is_spent(&validation->budget)) {
        struct signature signature;
        if (!signature_read(&cursor, &signature) || !dns_name_equal(&signature.signer, signer))
            continue;
        enum flaw flaw = try_signature(validation, rrset, &cursor, &signature, keys, seal);
        if (flaw == FLAW_NONE)
            return true;
        worst = MAX(worst, flaw);
    }
    if (worst == FLAW_NO_KEY)
        validation->suspect = *signer; /* The zone may have changed its keys. */
    const char *why = worst == FLAW_EXPIRED && blames_clock(validation, signer)
                          ? "dnsferry's clock seems to be ahead, so the signature looks expired"
                          : reasons[worst].why;
    return note_bogus(validation, &rrset->owner, rrset->type, reasons[worst].code, why);
}
