/* Any query that gets a reply gets a well-formed one, and a well-formed query goes upstream.
 * Read as a TCP stream, the input splits into messages with no byte lost. */
#include "common/dns/answers/meta.h"
#include "common/dns/reply.h"
#include "common/dns/tcp.h"
#include "local/names/safe_search.h"
#include "local/serve/forwarded.h"
#include "tests/fuzz/fuzz.h"

static void read_as_tcp_stream(const uint8_t *data, size_t size)
{
    struct evbuffer *input = evbuffer_new();
    require(input != NULL);
    size_t at = 0;
    for (size_t fed = 0, piece_size; fed < size; fed += piece_size) {
        piece_size = MIN(1 + size / 4, size - fed);
        require(evbuffer_add_reference(input, data + fed, piece_size, NULL, NULL) == 0);
        for (struct bytes message; dns_tcp_peek(input, &message); at += 2 + message.size) {
            require(message.size == load_u16(data + at) &&
                    memcmp(message.data, data + at + 2, message.size) == 0);
            dns_tcp_drop(input, message);
        }
    }
    require(evbuffer_get_length(input) == size - at);
    require(size - at < 2 || size - at - 2 < load_u16(data + at));
    evbuffer_free(input);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct dns_buffer buffer;
    struct dns_query query;
    uint8_t out[DNS_UDP_MAX];
    struct dns_key guess;
    read_as_tcp_stream(data, size);
    dns_query_guess_key((struct bytes){data, size}, &guess);
    if (!dns_query_parse(data, size, &query))
        return 0;
    require(dns_name_equal(&guess.name, &query.key.name) && guess.type == query.key.type);
    struct dns_reply reply = {out, query.udp_size, true};
    size_t reply_size;
    if (query.rcode == DNS_NOERROR) {
        struct dns_query again;
        struct sender sender;
        require(!forwarded_read((struct bytes){data, size}, &sender) ||
                address_bytes(&sender.address).size >= 4);
        require(!safe_search_target(&query.key) || dns_name_count_labels(&query.key.name) <= 4);
        dns_query_adopt_subnet(&query, (struct bytes){data, size});
        size_t upstream_size = dns_query_write(&query.key, 0, true, out);
        require(dns_query_parse(out, upstream_size, &again) && upstream_size % 128 == 0);
        require(again.rcode == DNS_NOERROR && dns_name_equal(&again.key.name, &query.key.name));
        struct dns_answer empty = dns_answer_empty(&query.key, DNS_SERVFAIL, 0, "why", buffer.room);
        const struct dns_answer *meta = dns_meta_answer(&query.key, &buffer);
        reply_size = dns_reply_answer(&query, meta ? meta : &empty, reply);
    } else {
        reply_size = dns_reply_rejection(&query, reply);
    }
    struct dns_records records = dns_records_of(out, reply_size);
    while (dns_records_next(&records))
        continue;
    require(!records.message.failed && records.message.at == reply_size &&
            reply_size <= query.udp_size);
    return 0;
}
