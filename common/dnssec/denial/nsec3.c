/* Checks denials that are proved with NSEC3. Each record says that no name of the zone has a hash
 * in the gap between two hashes. */
#include "common/dnssec/crypto.h"
#include "common/dnssec/denial/proof_parts.h"

enum {
    HASH_SHA1 = 1,
    FLAG_OPT_OUT = 1,
};

struct nsec3 {
    uint8_t owner[NSEC3_HASH_SIZE];
    const uint8_t *next;
    bool opts_out;
    struct bytes types;
};

/* The usable records of a proof, which all have the parameters of the first. */
struct ring {
    const struct proof *proof;
    struct bytes salt;
    uint16_t iterations;
    size_t count;
    struct nsec3 records[PROOF_RECORDS_MAX];
};

/* RFC 5155 sections 8.1 and 8.2 */
static void add_if_usable(struct ring *ring, const struct proof_record *record)
{
    struct nsec3 *nsec3 = &ring->records[ring->count];
    struct reader data = reader_of(record->data.data, record->data.size);
    uint8_t algorithm = read_u8(&data);
    uint8_t flags = read_u8(&data);
    uint16_t iterations = read_u16(&data);
    struct reader salt = read_nested(&data, read_u8(&data));
    struct reader next = read_nested(&data, read_u8(&data));
    if (record->type != DNS_TYPE_NSEC3 || data.failed || algorithm != HASH_SHA1 ||
        flags > FLAG_OPT_OUT || next.size != NSEC3_HASH_SIZE ||
        !nsec3_hash_of_label(record->owner.wire, nsec3->owner) ||
        record->owner.size != 1 + record->owner.wire[0] + ring->proof->zone->size)
        return;
    if (ring->count == 0) {
        ring->salt = (struct bytes){salt.data, salt.size};
        ring->iterations = iterations;
    } else if (iterations != ring->iterations || salt.size != ring->salt.size ||
               memcmp(salt.data, ring->salt.data, salt.size) != 0) {
        return;
    }
    nsec3->next = next.data;
    nsec3->opts_out = flags & FLAG_OPT_OUT;
    nsec3->types = (struct bytes){data.data + data.at, reader_left(&data)};
    ring->count++;
}

/* What a proof has for one name: the record that matches the name's hash, or the record whose gap
 * covers that hash, or neither. */
struct finding {
    const struct nsec3 *match;
    const struct nsec3 *cover;
};

static struct finding find(const struct ring *ring, const struct dns_name *name)
{
    struct finding finding = {NULL, NULL};
    unsigned *rounds_left = ring->proof->hash_rounds_left;
    uint8_t hash[NSEC3_HASH_SIZE];
    *rounds_left -= MIN(*rounds_left, ring->iterations + 1U);
    if (*rounds_left == 0 || !crypto_nsec3_hash(name, ring->salt, ring->iterations, hash))
        return finding;
    for (const struct nsec3 *nsec3 = ring->records; nsec3 < ring->records + ring->count; nsec3++) {
        int after_owner = memcmp(hash, nsec3->owner, sizeof hash);
        bool is_before_next = memcmp(hash, nsec3->next, sizeof hash) < 0;
        bool is_last = memcmp(nsec3->owner, nsec3->next, sizeof hash) >= 0;
        if (after_owner == 0)
            return (struct finding){nsec3, NULL};
        if (is_last ? after_owner > 0 || is_before_next : after_owner > 0 && is_before_next)
            finding.cover = nsec3;
    }
    return finding;
}

static bool is_unsigned_child(const struct nsec3 *nsec3)
{
    return types_are_of_delegation(nsec3->types) && !types_have(nsec3->types, DNS_TYPE_DS);
}

/* The name does not exist, and `cover` has the next closer name in its gap. */
static enum proof_result check_wildcard(const struct ring *ring, const struct denial *denial,
                                        const struct dns_name *encloser, const struct nsec3 *cover)
{
    struct dns_name name = dns_name_wildcard(encloser);
    struct finding wildcard = find(ring, &name);
    bool holds = wildcard.cover != NULL;
    /* Opt-out also hides empty non-terminals (RFC 5155 section 8.6, and its erratum 3441). */
    if (denial->claim == CLAIM_NO_TYPE)
        holds =
            wildcard.match ? types_check(wildcard.match->types, denial) == PROVEN : cover->opts_out;
    if (!holds)
        return NOT_PROVEN;
    return cover->opts_out ? UNPROVABLE : PROVEN;
}

/* RFC 5155 section 8.3. `closer` is what was found for the name itself. */
static enum proof_result check_by_encloser(const struct ring *ring, const struct denial *denial,
                                           struct finding closer)
{
    for (struct dns_name encloser = *denial->name; encloser.size > ring->proof->zone->size;) {
        dns_name_to_parent(&encloser);
        struct finding finding = find(ring, &encloser);
        if (!finding.match) {
            closer = finding;
            continue;
        }
        if (is_unsigned_child(finding.match))
            return UNPROVABLE;
        if (types_end_the_zone(finding.match->types) || !closer.cover)
            return NOT_PROVEN;
        return check_wildcard(ring, denial, &encloser, closer.cover);
    }
    return NOT_PROVEN;
}

enum proof_result nsec3_check(const struct proof *proof, const struct denial *denial)
{
    struct ring ring = {.proof = proof};
    for (size_t i = 0; i < proof->count; i++)
        add_if_usable(&ring, &proof->records[i]);
    if (ring.count == 0)
        return NOT_PROVEN;
    if (ring.iterations > NSEC3_ITERATIONS_MAX)
        return UNPROVABLE_COSTLY;
    if (denial->claim == CLAIM_NO_CLOSER_MATCH) {
        struct dns_name closer = dns_name_ancestor(denial->name, denial->wildcard_labels + 1);
        const struct nsec3 *cover = find(&ring, &closer).cover;
        if (!cover)
            return NOT_PROVEN;
        return cover->opts_out ? UNPROVABLE : PROVEN;
    }
    struct finding finding = find(&ring, denial->name);
    if (!finding.match)
        return check_by_encloser(&ring, denial, finding);
    if (denial->claim == CLAIM_NO_TYPE && denial->type != DNS_TYPE_DS &&
        is_unsigned_child(finding.match))
        return UNPROVABLE;
    return types_check(finding.match->types, denial);
}
