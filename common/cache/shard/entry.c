/* Packs and unpacks cache entries. */
#include "common/cache/shard/entry.h"

#include "common/base/macros.h"

_Static_assert(sizeof(struct entry) == 32, "the bit-fields share their words with the bytes");

static size_t ede_offset(const struct entry *entry)
{
    return entry->size + (entry->flags & ENTRY_HAS_SUBNET ? sizeof(struct dns_subnet) : 0);
}

/* Returns the EDE's encoded size. */
static size_t read_ede(const struct entry *entry, struct dns_ede *ede)
{
    ede->is_present = false;
    if (!(entry->flags & ENTRY_HAS_EDE))
        return 0;
    struct reader reader = reader_of(entry->wire + ede_offset(entry), DNS_EDE_ENCODED_MAX);
    dns_ede_read(ede, &reader);
    return reader.at;
}

static size_t block_size_for(size_t content_size)
{
    size_t size = sizeof(struct entry) + content_size;
    return (size + ENTRY_ALIGNMENT - 1) / ENTRY_ALIGNMENT * ENTRY_ALIGNMENT;
}

void entry_draft_init(struct entry_draft *draft, const struct dns_key *key,
                      const struct dns_answer *answer, struct cache_life life)
{
    struct writer trailer = writer_of(draft->trailer, sizeof draft->trailer);
    if (key->subnet.family)
        write_bytes(&trailer, &key->subnet, sizeof key->subnet);
    if (answer->ede.is_present)
        dns_ede_write(&answer->ede, &trailer);
    draft->key = key;
    draft->answer = answer;
    draft->life = life;
    draft->trailer_size = trailer.size;
    draft->block_size = block_size_for(answer->size + trailer.size);
}

void entry_write(struct entry *entry, const struct entry_draft *draft)
{
    const struct dns_answer *answer = draft->answer;
    *entry = (struct entry){
        .size = (uint16_t)answer->size,
        .stored_at_high = (int16_t)(draft->life.stored_at_ms >> 32),
        .stored_at_low = (uint32_t)draft->life.stored_at_ms,
        .hash = draft->hash,
        .lifetime_s = MIN(draft->life.lifetime_s, ENTRY_SECONDS_MAX) & ENTRY_SECONDS_MAX,
        .flags = (uint8_t)((draft->key->checking_disabled ? ENTRY_UNCHECKED : 0) |
                           (draft->key->subnet.family ? ENTRY_HAS_SUBNET : 0) |
                           (answer->is_provisional ? ENTRY_PROVISIONAL : 0) |
                           (answer->ede.is_present ? ENTRY_HAS_EDE : 0)),
    };
    memcpy(entry->wire, answer->wire, answer->size);
    memcpy(entry->wire + answer->size, draft->trailer, draft->trailer_size);
}

size_t entry_block_size(const struct entry *entry)
{
    struct dns_ede ede;
    return block_size_for(ede_offset(entry) + read_ede(entry, &ede));
}

/* No name in wire form is a prefix of another, so comparing the bytes of the key's name is
 * enough. */
bool entry_matches(const struct entry *entry, const struct dns_key *key)
{
    size_t end = dns_key_question_end(key);
    if (entry->size < end ||
        memcmp(entry->wire + DNS_HEADER_SIZE, key->name.wire, key->name.size) != 0 ||
        load_u16(entry->wire + end - 4) != key->type ||
        load_u16(entry->wire + end - 2) != key->class)
        return false;
    if (!(entry->flags & ENTRY_HAS_SUBNET))
        return !key->subnet.family;
    return memcmp(entry->wire + entry->size, &key->subnet, sizeof key->subnet) == 0;
}

void entry_read_key(const struct entry *entry, struct dns_key *key)
{
    struct reader message = reader_of(entry->wire, entry->size);
    dns_key_read_question(&message, key);
    key->checking_disabled = entry->flags & ENTRY_UNCHECKED;
    if (entry->flags & ENTRY_HAS_SUBNET)
        memcpy(&key->subnet, entry->wire + entry->size, sizeof key->subnet);
}

void entry_read_answer(struct entry *entry, struct dns_answer *answer)
{
    answer->wire = entry->wire;
    answer->size = entry->size;
    answer->is_stale = false;
    answer->signed_for_s = 0;
    answer->is_provisional = entry->flags & ENTRY_PROVISIONAL;
    read_ede(entry, &answer->ede);
}
