/* Times the cache alone, with 10,000 one-address entries, and prints the result as JSON. */
#include "common/base/clock.h"
#include "common/base/text.h"
#include "common/cache/cache.h"
#include "common/dns/answers/builder.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    ENTRIES = 10000,
    LOOKUPS = 2000000,
    INSERT_PASSES = 20,
    STRIDE = 7919
};

/* The first half is cached, and the second is not. */
static struct dns_key keys[2 * ENTRIES];
static uint8_t wires[ENTRIES][64];
static struct dns_answer answers[ENTRIES];
static struct cache *cache;

static void prepare(void)
{
    static struct dns_buffer buffer;
    for (unsigned i = 0; i < COUNT_OF(keys); i++) {
        char text[32];
        struct error error;
        text_format(text, sizeof text, "h%09u.bench.zone", i);
        keys[i] = (struct dns_key){.type = DNS_TYPE_A, .class = DNS_CLASS_IN};
        if (!dns_name_parse(text, &keys[i].name, &error))
            abort();
    }
    for (unsigned i = 0; i < ENTRIES; i++) {
        struct dns_builder builder;
        dns_builder_start_answer(&builder, &buffer, &keys[i], DNS_NOERROR);
        dns_builder_add(&builder, DNS_ANSWER, &keys[i].name, DNS_TYPE_A, 60,
                        (struct bytes){(uint8_t[]){192, 0, 2, 1}, 4});
        answers[i] = *dns_builder_answer(&builder, &buffer);
        answers[i].wire = memcpy(wires[i], buffer.room, answers[i].size);
    }
}

/* Into a new cache each time, so the table's growth is part of it. */
static double time_inserts_ns(void)
{
    int64_t total_us = 0;
    for (int pass = 0; pass < INSERT_PASSES; pass++) {
        cache_free(cache);
        cache = cache_new(&(struct cache_settings){.max_bytes = 8 << 20, .refresh = {30000, 5, 0}});
        if (!cache)
            abort();
        int64_t started_us = clock_now_us();
        for (size_t i = 0; i < ENTRIES; i++)
            cache_put(cache, &keys[i], &answers[i], (struct cache_life){0, 60}, 0);
        total_us += clock_now_us() - started_us;
    }
    return (double)total_us * 1000 / (INSERT_PASSES * ENTRIES);
}

struct lookups {
    const struct dns_key *keys;
    size_t start;
    struct dns_buffer buffer;
};

static void *look_up(void *context)
{
    struct lookups *lookups = context;
    struct cache_facts facts;
    for (size_t i = 0, at = lookups->start; i < LOOKUPS; i++, at = (at + STRIDE) % ENTRIES) {
        if (cache_get(cache, &lookups->keys[at], 1, &lookups->buffer, &facts) !=
            (lookups->keys == keys))
            abort();
    }
    return NULL;
}

/* Both threads ask for all of the same names. */
static double time_lookups_ns(const struct dns_key *asked, size_t thread_count)
{
    static struct lookups lookups[2];
    pthread_t threads[2];
    int64_t started_us = clock_now_us();
    for (size_t i = 0; i < thread_count; i++) {
        lookups[i].keys = asked;
        lookups[i].start = i * ENTRIES / 2;
        if (pthread_create(&threads[i], NULL, look_up, &lookups[i]) != 0)
            abort();
    }
    for (size_t i = 0; i < thread_count; i++)
        pthread_join(threads[i], NULL);
    return (double)(clock_now_us() - started_us) * 1000 / (double)(LOOKUPS * thread_count);
}

int main(void)
{
    prepare();
    double insert_ns = time_inserts_ns();
    double hit_ns = time_lookups_ns(keys, 1);
    double miss_ns = time_lookups_ns(keys + ENTRIES, 1);
    printf("{\"insert\": %f, \"hit\": %f, \"miss\": %f, \"hit_in_two_threads\": %f}\n", insert_ns,
           hit_ns, miss_ns, time_lookups_ns(keys, 2));
    return 0;
}
