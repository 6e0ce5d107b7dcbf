/* Follows an answer's CNAMEs and DNAMEs to build its outline, and writes the validated answer. */
#include "common/dnssec/outline.h"

#include "common/dns/answers/builder.h"

static const struct part *find_part(const struct outline *outline, const struct rrset *rrset)
{
    for (size_t i = 0; i < outline->count; i++) {
        const struct rrset *other = &outline->parts[i].rrset;
        if (other->type == rrset->type && other->section == rrset->section &&
            dns_name_equal(&other->owner, &rrset->owner))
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
    *dname = (struct rrset){answer, DNS_ANSWER, DNS_TYPE_DNAME, *name};
    struct dns_records cursor = dns_answer_records(answer);
    for (struct dns_name owner; dns_records_next(&cursor) && cursor.section == DNS_ANSWER;) {
        if (cursor.type == DNS_TYPE_DNAME && dns_record_owner(&cursor, &owner) &&
            owner.size < dname->owner.size && dns_name_is_under(name, &owner))
            dname->owner = owner;
    }
    return dname->owner.size < name->size;
}

static bool read_only_target(const struct rrset *alias, struct dns_name *target)
{
    struct dns_records cursor = dns_answer_records(alias->answer);
    return rrset_next(alias, &cursor) && dns_record_target(&cursor, target) &&
           !rrset_next(alias, &cursor);
}

/* RFC 6672 section 5.3. The CNAME has no signature, and must be just what the DNAME makes. */
static const char *add_dname(struct outline *outline, const struct rrset *dname,
                             const struct rrset *cname, bool *has_next)
{
    struct dns_name suffix;
    struct dns_name target;
    size_t kept = (size_t)(cname->owner.size - dname->owner.size);
    outline_add(outline, dname); /* A chain may pass one DNAME twice. */
    if (!read_only_target(dname, &suffix))
        return "the DNAME is malformed";
    *has_next = kept + suffix.size <= DNS_NAME_MAX;
    if (!*has_next) {
        outline->rcode = DNS_YXDOMAIN;
        return NULL;
    }
    if (!read_only_target(cname, &target) || target.size != kept + suffix.size ||
        memcmp(target.wire, cname->owner.wire, kept) != 0 ||
        memcmp(target.wire + kept, suffix.wire, suffix.size) != 0)
        return "the CNAME is not the one that the DNAME makes";
    struct part *part = outline_add(outline, cname);
    if (part)
        part->dname = find_part(outline, dname);
    return part ? NULL : "the CNAME chain loops";
}

/* Adds the name's records of the asked type. False if there are none. */
static bool add_data(struct outline *outline, const struct dns_answer *answer, uint16_t type)
{
    struct rrset data = {answer, DNS_ANSWER, type, outline->names[outline->last]};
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

/* Takes one step from the last name. `has_next` says whether a CNAME leads on from it. */
static const char *add_step(struct outline *outline, const struct dns_key *key,
                            const struct dns_answer *answer, bool *has_next)
{
    struct rrset cname = {answer, DNS_ANSWER, DNS_TYPE_CNAME, outline->names[outline->last]};
    struct rrset dname;
    *has_next = false;
    if (find_dname(answer, &cname.owner, &dname)) {
        const char *problem = add_dname(outline, &dname, &cname, has_next);
        *has_next &= key->type != DNS_TYPE_CNAME && key->type != DNS_TYPE_ANY;
        return problem;
    }
    if (add_data(outline, answer, key->type))
        return NULL;
    *has_next = rrset_count(&cname) > 0;
    outline->is_denial = !*has_next;
    return outline->is_denial || outline_add(outline, &cname) ? NULL : "the CNAME chain loops";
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
        const char *problem = add_step(outline, key, answer, &has_next);
        if (outline->is_denial && dns_answer_rcode(answer) == DNS_NXDOMAIN)
            outline->rcode = DNS_NXDOMAIN;
        if (problem || !has_next)
            return problem;
        if (outline->last == DNS_CHAIN_MAX)
            return "the CNAME chain is too long";
        struct rrset cname = {answer, DNS_ANSWER, DNS_TYPE_CNAME, outline->names[outline->last]};
        if (!read_only_target(&cname, &outline->names[outline->last + 1]))
            return "the name has more than one CNAME";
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
           !signature_has_expired(validation, &signature);
}

static void write_part(const struct part *part, const struct validation *validation,
                       bool with_signatures, struct dns_builder *builder)
{
    const struct rrset *rrset = &part->rrset;
    uint32_t ttl_s = (part->dname ? part->dname : part)->seal.ttl_s;
    for (struct dns_records cursor = dns_answer_records(rrset->answer); rrset_next(rrset, &cursor);)
        dns_builder_copy(builder, &cursor, MIN(cursor.ttl, ttl_s));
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
