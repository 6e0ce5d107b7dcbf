/* Follows an answer's CNAMEs and DNAMEs to build its outline, and writes the validated answer. */
#include "common/dnssec/outline.h"

#include "common/dns/answers/builder.h"

#define TOO_LONG "the CNAME chain is too long"

static struct part *find_part(struct outline *outline, const struct rrset *rrset)
{
    for (size_t i = 0; i < outline->count; i++) {
        const struct rrset *other = &outline->parts[i].rrset;
        if (other->type == rrset->type && other->section == rrset->section &&
            other->side == rrset->side && dns_name_equal(&other->owner, &rrset->owner))
            return &outline->parts[i];
    }
    return NULL;
}

struct part *outline_add(struct outline *outline, const struct rrset *rrset)
{
    if (outline->count == PARTS_MAX || find_part(outline, rrset))
        return NULL;
    struct part *part = &outline->parts[outline->count++];
    *part = (struct part){.rrset = *rrset,
                          .step = outline->last,
                          .seal = {.ttl_s = UINT32_MAX, .left_s = UINT32_MAX}};
    return part;
}

/* Finds the DNAME above the name that is nearest to the root, since that one hides any other. */
static bool find_dname(const struct dns_answer *answer, const struct dns_name *name,
                       struct rrset *dname)
{
    *dname = (struct rrset){answer, DNS_ANSWER, DNS_TYPE_DNAME, *name, SIDE_ANY};
    struct dns_records cursor = dns_answer_records(answer);
    for (struct dns_name owner; dns_records_next(&cursor) && cursor.section == DNS_ANSWER;) {
        if (cursor.type == DNS_TYPE_DNAME && dns_record_owner(&cursor, &owner) &&
            owner.size < dname->owner.size && dns_name_is_under(name, &owner))
            dname->owner = owner;
    }
    return dname->owner.size < name->size;
}

/* Reads the target of the set's first record. False if there is none, or it is malformed. */
static bool read_target(const struct rrset *alias, struct dns_name *target)
{
    struct dns_records cursor = dns_answer_records(alias->answer);
    return rrset_next(alias, &cursor) && dns_record_target(&cursor, target);
}

/* A record that is listed twice counts once (RFC 2181 section 5). */
static bool has_only_target(const struct rrset *alias, const struct dns_name *target)
{
    struct dns_records cursor = dns_answer_records(alias->answer);
    for (struct dns_name other; rrset_next(alias, &cursor);) {
        if (!dns_record_target(&cursor, &other) || !dns_name_equal(&other, target))
            return false;
    }
    return true;
}

/* Returns the alias's part, which is an earlier one if the chain has passed it before. NULL if
 * there is no room. */
static struct part *add_alias(struct outline *outline, const struct rrset *alias)
{
    struct part *part = outline_add(outline, alias);
    if (part)
        part->is_alias = true;
    return part ? part : find_part(outline, alias);
}

/* Works out the name to which the DNAME leads from `name` (RFC 6672 section 2.2). False if it is
 * malformed, or if that name would be too long, which the outline's response code then says. */
static bool apply_dname(struct outline *outline, struct part *dname, const struct dns_name *name,
                        struct dns_name *target)
{
    struct dns_name suffix;
    size_t kept = (size_t)(name->size - dname->rrset.owner.size);
    if (!read_target(&dname->rrset, &suffix) || !has_only_target(&dname->rrset, &suffix)) {
        dname->oddity = "the DNAME is malformed";
        return false;
    }
    if (kept + suffix.size > DNS_NAME_MAX) {
        outline->rcode = DNS_YXDOMAIN;
        return false;
    }
    *target = *name;
    memcpy(target->wire + kept, suffix.wire, suffix.size);
    target->size = (uint8_t)(kept + suffix.size);
    return true;
}

/* Adds the name's records of the asked type. False if there are none. */
static bool add_data(struct outline *outline, const struct dns_answer *answer, uint16_t type)
{
    struct rrset data = {answer, DNS_ANSWER, type, outline->names[outline->last], SIDE_ANY};
    size_t before = outline->count;
    struct dns_records cursor = dns_answer_records(answer);
    for (struct dns_name owner; dns_records_next(&cursor) && cursor.section == DNS_ANSWER;) {
        data.type = cursor.type;
        if ((type == DNS_TYPE_ANY ? cursor.type != DNS_TYPE_RRSIG : cursor.type == type) &&
            cursor.class == DNS_CLASS_IN && dns_record_owner(&cursor, &owner) &&
            dns_name_equal(&owner, &data.owner))
            outline_add(outline, &data);
    }
    return outline->count > before;
}

/* Adds the CNAME of the last name. `has_next` says whether the chain goes on to `target`. */
static const char *add_cname(struct outline *outline, const struct rrset *cname,
                             const struct part *dname, struct dns_name *target, bool *has_next)
{
    size_t before = outline->count;
    struct part *part = add_alias(outline, cname);
    if (!part)
        return TOO_LONG;
    if (!read_target(cname, target))
        return "the CNAME is malformed";
    *has_next = outline->count > before;
    part->dname = *has_next ? dname : NULL;
    if (!*has_next)
        part->oddity = "the CNAME chain loops";
    else if (!has_only_target(cname, target))
        part->oddity = "the name has more than one CNAME";
    return NULL;
}

/* Takes one step from the last name. `has_next` says whether an alias leads on to `target`.
 *
 * A CNAME that a DNAME has made has no signature of its own, so it must be just what the DNAME
 * makes (RFC 6672 section 5.3). Otherwise the DNAME is odd, and is followed only if nothing else is
 * said of the name. */
static const char *add_step(struct outline *outline, const struct dns_key *key,
                            const struct dns_answer *answer, struct dns_name *target,
                            bool *has_next)
{
    struct rrset cname = {answer, DNS_ANSWER, DNS_TYPE_CNAME, outline->names[outline->last],
                          SIDE_ANY};
    struct rrset above;
    struct part *dname = NULL;
    bool has_cname = rrset_count(&cname) > 0;
    bool follows = key->type != DNS_TYPE_CNAME && key->type != DNS_TYPE_ANY;
    *has_next = false;
    if (find_dname(answer, &cname.owner, &above) && !(dname = add_alias(outline, &above)))
        return TOO_LONG;
    bool is_rewritten = dname && apply_dname(outline, dname, &cname.owner, target);
    if (is_rewritten && has_cname && has_only_target(&cname, target)) {
        const char *problem = add_cname(outline, &cname, dname, target, has_next);
        *has_next &= follows;
        return problem;
    }
    if (is_rewritten)
        dname->oddity = "the CNAME is not the one that the DNAME makes";
    if (outline->rcode == DNS_YXDOMAIN || add_data(outline, answer, key->type))
        return NULL;
    if (has_cname)
        return add_cname(outline, &cname, NULL, target, has_next);
    *has_next = is_rewritten && follows;
    outline->is_denial = !*has_next;
    return NULL;
}

const char *outline_read(struct outline *outline, const struct dns_key *key,
                         const struct dns_answer *answer, size_t steps)
{
    outline->names[0] = key->name;
    outline->is_denial = false;
    outline->rcode = DNS_NOERROR;
    outline->count = 0;
    for (outline->last = 0; steps == 0 || outline->last < steps; outline->last++) {
        bool has_next;
        struct dns_name target;
        const char *problem = add_step(outline, key, answer, &target, &has_next);
        if (outline->is_denial && dns_answer_rcode(answer) == DNS_NXDOMAIN)
            outline->rcode = DNS_NXDOMAIN;
        if (problem || !has_next)
            return problem;
        if (outline->last == STEPS_MAX)
            return TOO_LONG;
        outline->names[outline->last + 1] = target;
    }
    return NULL;
}

/* Every unexpired signature of the zone stays, not only the one that we verified, because a
 * validator on the LAN may need another of the zone's algorithms. */
static bool keeps_signature(const struct validation *validation, const struct part *part,
                            const struct dns_records *rrsig)
{
    struct signature signature;
    if (!part->zone)
        return !part->dname;
    return signature_read(rrsig, &signature) && dns_name_equal(&signature.signer, &part->signer) &&
           (part->seal.is_overdue || !signature_has_expired(validation, &signature));
}

static void write_part(const struct part *part, const struct validation *validation,
                       bool with_signatures, struct dns_builder *builder)
{
    const struct rrset *rrset = &part->rrset;
    uint32_t ttl_s = (part->dname ? part->dname : part)->seal.ttl_s;
    for (struct dns_records cursor = dns_answer_records(rrset->answer);
         rrset_next(rrset, &cursor);) {
        dns_builder_copy(builder, &cursor, MIN(cursor.ttl, ttl_s));
        if (part->is_alias)
            break;
    }
    for (struct dns_records cursor = dns_answer_records(rrset->answer);
         with_signatures && rrset_next_signature(rrset, &cursor);) {
        if (keeps_signature(validation, part, &cursor))
            dns_builder_copy(builder, &cursor, MIN(cursor.ttl, ttl_s));
    }
}

/* The parts of the answer section were all added before those of the authority section. */
bool outline_write(const struct outline *outline, const struct validation *validation,
                   const struct dns_key *key, bool is_secure, struct dns_buffer *out)
{
    struct dns_builder builder;
    uint32_t left_s = UINT32_MAX;
    dns_builder_start(&builder, writer_of(out->room, sizeof out->room), key,
                      (uint16_t)(outline->rcode | (is_secure ? DNS_FLAG_AD : 0)));
    for (const struct part *part = outline->parts; part < outline->parts + outline->count; part++) {
        left_s = MIN(left_s, part->seal.left_s);
        if (key->dnssec_ok || part->rrset.section == DNS_ANSWER || part->rrset.type == DNS_TYPE_SOA)
            write_part(part, validation, key->dnssec_ok, &builder);
    }
    dns_builder_answer(&builder, out)->signed_for_s = left_s == UINT32_MAX ? 0 : left_s;
    return !builder.out.failed;
}
