/* What a Redis server sends is read the same however it is split, and a value that passes as an
 * answer is written and read again unchanged. */
#include "relay/shared_cache/resp.h"
#include "relay/shared_cache/value.h"
#include "tests/fuzz/fuzz.h"

static void check_value(struct bytes value)
{
    static const struct shared_time time = {1000000, 1900000000000};
    static const struct dns_key key = {DNS_TYPE_A, DNS_CLASS_IN, .name = {3, "\1a"}};
    static struct dns_buffer buffers[2];
    static uint8_t room[SHARED_VALUE_MAX];
    struct cache_item item;
    struct cache_item again;
    if (!shared_value_read(value, &key, time, &item, &buffers[0]))
        return;
    require(item.life.stored_at_ms <= time.now_ms);
    item.life.stored_at_ms = time.now_ms - 1;
    struct writer out = writer_of(room, sizeof room);
    shared_value_write(&out, &item, time);
    require(shared_value_read((struct bytes){room, out.size}, &key, time, &again, &buffers[1]));
    require(again.life.stored_at_ms == item.life.stored_at_ms &&
            again.answer.size == item.answer.size &&
            memcmp(again.answer.wire, item.answer.wire, item.answer.size) == 0);
}

/* Returns a sum of the replies that came before the stream ended or broke. */
static size_t read_in_parts(struct bytes input, size_t part_size)
{
    struct resp_reader *reader = resp_reader_new();
    struct evbuffer *in = evbuffer_new();
    struct resp_reply reply = {.kind = RESP_INCOMPLETE};
    size_t sum = 0;
    for (size_t at = 0; at < input.size && reply.kind != RESP_BROKEN; at += part_size) {
        require(evbuffer_add(in, input.data + at, MIN(part_size, input.size - at)) == 0);
        while ((reply = resp_read(reader, in)).kind > RESP_BROKEN) {
            sum = 31 * sum + reply.kind + reply.size;
            check_value((struct bytes){(const uint8_t *)reply.text, reply.size});
        }
    }
    evbuffer_free(in);
    resp_reader_free(reader);
    return sum;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct bytes input = {data, size};
    require(read_in_parts(input, size) == read_in_parts(input, 3));
    check_value(input);
    return 0;
}
