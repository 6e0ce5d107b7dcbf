/* Finds the zone that each RRset of an answer belongs to, and then checks signatures and proofs. */
#include "common/dnssec/judge.h"

struct trial {
    struct validation *validation;
    const struct dns_key *key;
    const struct dns_answer *answer;
    struct judgement *judgement;
    bool is_secure; /* So far. */
};

const struct zone *known_zone(const struct validation *validation, const struct dns_name *name)
{
    const struct zone *zone = zones_find(validation->trust->zones, name, validation->moment.now_ms);
    return zone && (!zone->facts.is_early || clock_is_behind(validation)) ? zone : NULL;
}

/* The name whose zone holds the record. A DS is in the zone above (RFC 4035 section 2.4). */
static struct dns_name subject_of(const struct dns_name *name, uint16_t type)
{
    struct dns_name subject = *name;
    if (type == DNS_TYPE_DS)
        dns_name_to_parent(&subject);
    return subject;
}

/* Whether a name is known to be insecure. If it is not, `unknown` gets the name's shortest suffix,
 * at or below the anchor, about which nothing is established yet, and which may therefore be an
 * unsigned zone. `unknown` has size 0 if there is no such suffix. */
static bool is_known_insecure(struct trial *trial, const struct dns_name *name,
                              struct dns_name *unknown)
{
    const struct validation *validation = trial->validation;
    const struct anchor *anchor = validation->is_unchecked || validation->is_exempt
                                      ? NULL
                                      : anchors_find(validation->trust->anchors, name);
    unknown->size = 0;
    for (size_t at = 0; anchor && name->size >= at + anchor->zone.size; at += 1U + name->wire[at]) {
        struct dns_name suffix = dns_name_suffix(name, at);
        const struct zone *zone = known_zone(validation, &suffix);
        if (!zone)
            *unknown = suffix;
        if (zone && zone->facts.kind == ZONE_INSECURE) {
            trial->judgement->is_early |= zone->facts.is_early;
            return true;
        }
    }
    return !anchor;
}

static bool is_of_proof(uint16_t type)
{
    return type == DNS_TYPE_NSEC || type == DNS_TYPE_NSEC3;
}

/* Moves the cursor to the next SOA, NSEC or NSEC3 of the authority section, and gives its RRset. */
static bool next_authority(const struct trial *trial, struct dns_records *cursor,
                           struct rrset *rrset)
{
    while (dns_records_next(cursor)) {
        if (cursor->section == DNS_AUTHORITY && cursor->class == DNS_CLASS_IN &&
            (cursor->type == DNS_TYPE_SOA || is_of_proof(cursor->type)) &&
            rrset_of_record(trial->answer, cursor, rrset))
            return true;
    }
    return false;
}

/* The signer of a denial is the deepest zone that claims to have signed any of the first PARTS_MAX
 * SOA, NSEC and NSEC3 records. */
static bool find_denial_signer(const struct trial *trial, const struct dns_name *subject,
                               const struct dns_name *anchor, struct dns_name *signer)
{
    struct dns_records cursor = dns_answer_records(trial->answer);
    struct rrset rrset;
    struct dns_name found;
    signer->size = 0;
    for (int i = 0; i < PARTS_MAX && next_authority(trial, &cursor, &rrset); i++) {
        if (rrset_find_signer(&rrset, subject, anchor, &found) && found.size > signer->size)
            *signer = found;
    }
    return signer->size > 0;
}

static bool has_proof(const struct trial *trial)
{
    struct dns_records cursor = dns_answer_records(trial->answer);
    struct rrset rrset;
    while (next_authority(trial, &cursor, &rrset)) {
        if (is_of_proof(rrset.type))
            return true;
    }
    return false;
}

/* The size of the deepest zone that has an SOA in the answer and could hold the name, or 0. */
static size_t size_of_soa_owner(const struct trial *trial, const struct dns_name *name)
{
    struct dns_records cursor = dns_answer_records(trial->answer);
    struct rrset rrset;
    size_t size = 0;
    for (int i = 0; i < PARTS_MAX && next_authority(trial, &cursor, &rrset); i++) {
        if (rrset.type == DNS_TYPE_SOA && dns_name_is_under(name, &rrset.owner))
            size = MAX(size, rrset.owner.size);
    }
    return size;
}

/* Whether `unknown` must be established before the part's signer is believed. A denial from an
 * unsigned zone may come with its parent's signed proof that the zone has no DS. Only the SOA then
 * shows that the parent is not the one who denies. */
static bool may_be_unsigned_zone(const struct trial *trial, const struct part *part,
                                 const struct dns_name *subject, const struct dns_name *unknown)
{
    enum descent descent = trial->validation->descent;
    size_t soa_size = part->rrset.answer ? 0 : size_of_soa_owner(trial, subject);
    return unknown->size > 0 &&
           ((descent == DESCENT_TO_NAME &&
             dns_name_is_under(&trial->validation->descent_name, unknown)) ||
            (descent == DESCENT_TO_SIGNER && unknown->size <= part->signer.size) ||
            (soa_size > part->signer.size && unknown->size <= soa_size));
}

static enum verdict reject(struct trial *trial, const struct part *part,
                           const struct dns_name *name)
{
    struct validation *validation = trial->validation;
    uint16_t type = part->rrset.type;
    if (part->oddity)
        note_bogus(validation, name, trial->key->type, EDE_DNSSEC_BOGUS, part->oddity);
    else if (!part->rrset.answer && !has_proof(trial))
        note_bogus(validation, name, type, EDE_NSEC_MISSING,
                   "denied without a proof, in a signed zone");
    else
        note_bogus(validation, name, type, EDE_RRSIGS_MISSING, "no signature, in a signed zone");
    return VERDICT_BOGUS;
}

/* Fills in the part's zone and signer. A part whose `rrset.answer` is NULL stands for the denial at
 * the end of the chain. Unsigned or odd data is insecure only below a delegation that is proven to
 * be unsigned; in a signed zone it is bogus. */
static enum verdict place_at(struct trial *trial, struct part *part, const struct dns_name *name)
{
    struct validation *validation = trial->validation;
    struct dns_name subject = subject_of(name, part->rrset.type);
    struct dns_name *wanted = &trial->judgement->wanted;
    if (is_known_insecure(trial, &subject, wanted))
        return VERDICT_INSECURE;
    const struct dns_name *anchor = &anchors_find(validation->trust->anchors, &subject)->zone;
    bool has_signer = part->rrset.answer
                          ? rrset_find_signer(&part->rrset, &subject, anchor, &part->signer)
                          : find_denial_signer(trial, &subject, anchor, &part->signer);
    if (!has_signer)
        return wanted->size > 0 ? VERDICT_INCOMPLETE : reject(trial, part, name);
    if (may_be_unsigned_zone(trial, part, &subject, wanted))
        return VERDICT_INCOMPLETE;
    *wanted = part->signer;
    if (!(part->zone = known_zone(validation, &part->signer)))
        return VERDICT_INCOMPLETE;
    trial->judgement->is_early |= part->zone->facts.is_early;
    if (part->zone->facts.kind == ZONE_SECURE)
        return part->oddity ? reject(trial, part, name) : VERDICT_SECURE;
    validation->suspect = part->signer;
    note_bogus(validation, name, part->rrset.type, EDE_DNSSEC_BOGUS, "its signer is not a zone");
    return VERDICT_BOGUS;
}

/* A DNAME concerns two names: its owner, and the name that it rewrites. Its signature is checked if
 * either name is in a secure zone. */
static enum verdict place(struct trial *trial, struct part *part)
{
    enum verdict verdict = place_at(trial, part, &trial->judgement->outline.names[part->step]);
    if (verdict != VERDICT_INSECURE || !part->rrset.answer || part->rrset.type != DNS_TYPE_DNAME)
        return verdict;
    enum verdict of_owner = place_at(trial, part, &part->rrset.owner);
    return MAX(verdict, of_owner);
}

static bool verify_part(struct trial *trial, struct part *part)
{
    if (!verify_rrset(trial->validation, &part->rrset, &part->signer, part->zone->keys,
                      &part->seal))
        return false;
    trial->judgement->is_early |= part->seal.is_early;
    return true;
}

/* Verifies the authority section's proofs, and with `with_soa` its SOA, that come from the same
 * zone as `user`. Adds them to the outline. */
static bool add_authority(struct trial *trial, const struct part *user, bool with_soa)
{
    struct dns_records cursor = dns_answer_records(trial->answer);
    struct rrset rrset;
    struct dns_name signer;
    for (int i = 0; i < PARTS_MAX && next_authority(trial, &cursor, &rrset); i++) {
        bool is_wanted = rrset.type == DNS_TYPE_SOA
                             ? with_soa && dns_name_equal(&rrset.owner, &user->signer)
                             : rrset_find_signer(&rrset, &user->signer, &user->signer, &signer);
        struct part *part = is_wanted ? outline_add(&trial->judgement->outline, &rrset) : NULL;
        if (!part)
            continue;
        part->zone = user->zone;
        part->signer = user->signer;
        if (!verify_part(trial, part))
            return false;
    }
    return true;
}

static enum proof_result prove(struct trial *trial, const struct part *user,
                               const struct denial *denial)
{
    const struct outline *outline = &trial->judgement->outline;
    struct proof proof = {&user->signer, &trial->validation->budget.hash_rounds, 0, {{0}}};
    for (const struct part *part = outline->parts; part < outline->parts + outline->count; part++) {
        struct dns_records cursor = dns_answer_records(trial->answer);
        if (part->zone == user->zone && part->rrset.section == DNS_AUTHORITY &&
            is_of_proof(part->rrset.type) && proof.count < PROOF_RECORDS_MAX &&
            rrset_next(&part->rrset, &cursor))
            proof.records[proof.count++] = (struct proof_record){
                part->rrset.type, part->rrset.owner, dns_record_bytes(&cursor)};
    }
    enum proof_result result = proof_check(&proof, denial);
    /* The budget ran out, and a hash that was skipped might have refuted the claim. */
    if (*proof.hash_rounds_left == 0)
        return NOT_PROVEN;
    trial->is_secure &= result != UNPROVABLE && result != UNPROVABLE_COSTLY;
    return result;
}

static bool check_part(struct trial *trial, struct part *part)
{
    if (!verify_part(trial, part))
        return false;
    if (!part->seal.is_wildcard)
        return true;
    struct denial denial = {CLAIM_NO_CLOSER_MATCH, &part->rrset.owner, 0, part->seal.labels};
    return add_authority(trial, part, false) &&
           (prove(trial, part, &denial) != NOT_PROVEN ||
            note_bogus(trial->validation, denial.name, part->rrset.type, EDE_NSEC_MISSING,
                       "from a wildcard, without proof that it applies"));
}

static bool check_denial(struct trial *trial, const struct part *part)
{
    struct judgement *judgement = trial->judgement;
    struct outline *outline = &judgement->outline;
    struct denial denial = {CLAIM_NO_NAME, &outline->names[outline->last], trial->key->type, 0};
    if (!add_authority(trial, part, true))
        return false;
    bool denies_name = outline->rcode == DNS_NXDOMAIN;
    if (denies_name && (judgement->denial = prove(trial, part, &denial)) != NOT_PROVEN)
        return true;
    /* Some servers say NXDOMAIN for a name that exists. The proof is signed and the response code
     * is not, so the proof decides. But opt-out, which proves nothing, cannot mend a failed proof
     * of NXDOMAIN. */
    outline->rcode = DNS_NOERROR;
    denial.claim = CLAIM_NO_TYPE;
    judgement->denial = prove(trial, part, &denial);
    return (judgement->denial != NOT_PROVEN && !(denies_name && judgement->denial == UNPROVABLE)) ||
           note_bogus(trial->validation, denial.name, denial.type, EDE_NSEC_MISSING,
                      "the proof does not show what was denied");
}

/* The SOA gives an insecure denial its lifetime, and a validator on the LAN may want the proofs. */
static void keep_insecure_authority(struct trial *trial, bool with_soa)
{
    struct outline *outline = &trial->judgement->outline;
    struct dns_records cursor = dns_answer_records(trial->answer);
    struct rrset rrset;
    struct dns_name unknown;
    for (int i = 0; i < PARTS_MAX && next_authority(trial, &cursor, &rrset); i++) {
        if (rrset.type == DNS_TYPE_SOA
                ? with_soa && dns_name_is_under(&outline->names[outline->last], &rrset.owner)
                : is_known_insecure(trial, &rrset.owner, &unknown))
            outline_add(outline, &rrset);
    }
}

/* Finds the zone of every part. Returns the worst verdict, and stops at the first that is bogus or
 * incomplete. */
static enum verdict place_all(struct trial *trial, struct part *denial)
{
    struct outline *outline = &trial->judgement->outline;
    enum verdict worst = VERDICT_SECURE;
    for (size_t i = 0; i < outline->count + outline->is_denial && worst < VERDICT_BOGUS; i++) {
        struct part *part = i < outline->count ? &outline->parts[i] : denial;
        trial->judgement->step = part->step;
        enum verdict verdict =
            part->dname && part->dname->zone ? VERDICT_SECURE : place(trial, part);
        worst = MAX(worst, verdict);
    }
    return worst;
}

enum verdict judge(struct validation *validation, const struct dns_key *key,
                   const struct dns_answer *answer, size_t steps, struct judgement *judgement)
{
    struct outline *outline = &judgement->outline;
    struct trial trial = {validation, key, answer, judgement, true};
    judgement->is_early = false;
    judgement->denial = NOT_PROVEN;
    judgement->step = 0;
    const char *problem = outline_read(outline, key, answer, steps);
    if (problem) {
        note_bogus(validation, &outline->names[outline->last], key->type, EDE_DNSSEC_BOGUS,
                   problem);
        return VERDICT_BOGUS;
    }
    struct part denial = {.rrset.type = key->type, .step = outline->last};
    enum verdict verdict = place_all(&trial, &denial);
    if (verdict >= VERDICT_BOGUS)
        return verdict;
    for (size_t i = 0, count = outline->count; i < count; i++) {
        judgement->step = outline->parts[i].step;
        if (outline->parts[i].zone && !check_part(&trial, &outline->parts[i]))
            return VERDICT_BOGUS;
    }
    judgement->step = denial.step;
    if (denial.zone && !check_denial(&trial, &denial))
        return VERDICT_BOGUS;
    if (verdict == VERDICT_INSECURE)
        keep_insecure_authority(&trial, outline->is_denial && !denial.zone);
    return trial.is_secure ? verdict : VERDICT_INSECURE;
}
