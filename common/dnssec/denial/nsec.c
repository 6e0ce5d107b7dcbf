/* Checks denials that are proved with NSEC. Each record says that no name exists in the gap between
 * two names of the zone. */
#include "common/dnssec/denial/proof_parts.h"

enum {
    LABELS_MAX = 128
};

struct nsec {
    const struct dns_name *owner;
    struct dns_name next;
    struct bytes types;
};

/* A next name outside the zone would make a gap that reaches past the zone's end, so such a record
 * proves nothing. */
static bool read_nsec(const struct proof *proof, const struct proof_record *record,
                      struct nsec *nsec)
{
    struct reader data = reader_of(record->data.data, record->data.size);
    dns_name_read_plain(&data, &nsec->next);
    dns_name_lower(&nsec->next);
    nsec->owner = &record->owner;
    nsec->types = (struct bytes){data.data + data.at, reader_left(&data)};
    return record->type == DNS_TYPE_NSEC && !data.failed &&
           dns_name_is_under(&nsec->next, proof->zone);
}

static size_t find_labels(const struct dns_name *name, const uint8_t *labels[LABELS_MAX])
{
    size_t count = 0;
    for (const uint8_t *label = name->wire; *label; label += 1 + *label)
        labels[count++] = label;
    return count;
}

/* The order of RFC 4034 section 6.1. `shared` gets the number of labels that both end with. */
static int compare(const struct dns_name *one, const struct dns_name *other, unsigned *shared)
{
    const uint8_t *ones[LABELS_MAX];
    const uint8_t *others[LABELS_MAX];
    size_t left = find_labels(one, ones);
    size_t other_left = find_labels(other, others);
    for (*shared = 0; left > 0 && other_left > 0; ++*shared) {
        const uint8_t *label = ones[--left];
        const uint8_t *other_label = others[--other_left];
        int order = memcmp(label + 1, other_label + 1, MIN(*label, *other_label));
        if (order != 0 || *label != *other_label)
            return order != 0 ? order : *label - *other_label;
    }
    return (int)left - (int)other_left;
}

/* Whether the name has no records because it lies in a gap. If so, `encloser_labels` gets the
 * number of labels in its longest suffix that exists. For an empty non-terminal, that suffix is the
 * whole name. */
static bool is_in_a_gap(const struct proof *proof, const struct dns_name *name,
                        unsigned *encloser_labels)
{
    for (size_t i = 0; i < proof->count; i++) {
        struct nsec nsec;
        unsigned with_owner;
        unsigned with_next;
        if (!read_nsec(proof, &proof->records[i], &nsec) ||
            compare(nsec.owner, name, &with_owner) >= 0)
            continue;
        bool is_last = dns_name_equal(&nsec.next, proof->zone);
        if ((compare(name, &nsec.next, &with_next) >= 0 && !is_last) ||
            (dns_name_is_under(name, nsec.owner) && types_end_the_zone(nsec.types)))
            continue;
        *encloser_labels = MAX(with_owner, with_next);
        return true;
    }
    return false;
}

static bool find_match(const struct proof *proof, const struct dns_name *name, struct nsec *nsec)
{
    for (size_t i = 0; i < proof->count; i++) {
        if (dns_name_equal(&proof->records[i].owner, name) &&
            read_nsec(proof, &proof->records[i], nsec))
            return true;
    }
    return false;
}

static enum proof_result proven_if(bool holds)
{
    return holds ? PROVEN : NOT_PROVEN;
}

enum proof_result nsec_check(const struct proof *proof, const struct denial *denial)
{
    struct nsec match;
    unsigned encloser_labels;
    if (find_match(proof, denial->name, &match))
        return types_check(match.types, denial);
    if (!is_in_a_gap(proof, denial->name, &encloser_labels))
        return NOT_PROVEN;
    if (encloser_labels == dns_name_count_labels(denial->name))
        return proven_if(denial->claim == CLAIM_NO_TYPE);
    if (denial->claim == CLAIM_NO_CLOSER_MATCH)
        return proven_if(encloser_labels == denial->wildcard_labels);

    struct dns_name encloser = dns_name_ancestor(denial->name, encloser_labels);
    struct dns_name wildcard = dns_name_wildcard(&encloser);
    unsigned existing_labels;
    if (find_match(proof, &wildcard, &match))
        return proven_if(denial->claim == CLAIM_NO_TYPE &&
                         types_check(match.types, denial) == PROVEN);
    if (!is_in_a_gap(proof, &wildcard, &existing_labels))
        return NOT_PROVEN;
    bool wildcard_exists = existing_labels > encloser_labels; /* As an empty non-terminal. */
    return proven_if(wildcard_exists == (denial->claim == CLAIM_NO_TYPE));
}
