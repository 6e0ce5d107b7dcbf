/* Chooses between NSEC and NSEC3, and reads type bitmaps. */
#include "common/dnssec/denial/proof_parts.h"

bool types_have(struct bytes types, uint16_t type)
{
    struct reader windows = reader_of(types.data, types.size);
    while (reader_left(&windows) > 0) {
        uint8_t window = read_u8(&windows);
        struct reader bits = read_nested(&windows, read_u8(&windows));
        if (window == type >> 8)
            return (type & 0xffU) / 8 < bits.size &&
                   bits.data[(type & 0xffU) / 8] & (0x80U >> type % 8);
    }
    return false;
}

enum proof_result types_check(struct bytes types, const struct denial *denial)
{
    bool is_no_name = types_have(types, DNS_TYPE_NXNAME); /* RFC 9824 section 2 */
    if (denial->claim != CLAIM_NO_TYPE)
        return denial->claim == CLAIM_NO_NAME && is_no_name ? PROVEN : NOT_PROVEN;
    if (types_have(types, denial->type) || types_have(types, DNS_TYPE_CNAME))
        return NOT_PROVEN;
    /* Each side of a zone cut speaks only for its own records. The root has no other side. */
    if (denial->type != DNS_TYPE_DS)
        return types_are_of_delegation(types) ? NOT_PROVEN : PROVEN;
    if (types_have(types, DNS_TYPE_SOA) && denial->name->size > 1)
        return NOT_PROVEN;
    return types_are_of_delegation(types) ? PROVEN_UNSIGNED_CHILD : PROVEN;
}

enum proof_result proof_check(const struct proof *proof, const struct denial *denial)
{
    enum proof_result result = nsec_check(proof, denial);
    return result != NOT_PROVEN ? result : nsec3_check(proof, denial);
}
