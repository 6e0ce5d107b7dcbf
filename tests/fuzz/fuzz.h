/* What the fuzzers share. */
#pragma once

#include "common/base/text.h"
#include "common/dns/answer.h"

#include <event2/event.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static inline void require(bool holds)
{
    if (!holds)
        abort();
}

static inline struct dns_key usual_key(void)
{
    return (struct dns_key){DNS_TYPE_A, DNS_CLASS_IN, .dnssec_ok = true,
                            .name = {11, "\1a\7example"}};
}

/* Cuts the next line off `input`. It is empty after the last. */
static inline struct bytes take_line(struct bytes *input)
{
    const uint8_t *end = memchr(input->data, '\n', input->size);
    struct bytes line = {input->data, end ? (size_t)(end - input->data) : input->size};
    size_t taken = line.size + (end != NULL);
    *input = (struct bytes){input->data + taken, input->size - taken};
    return line;
}

/* One event loop serves all inputs, so each must leave it empty. */
static inline struct event_base *shared_loop(void)
{
    static struct event_base *base;
    if (!base)
        base = event_base_new();
    require(base != NULL);
    return base;
}

static inline void run_ready_callbacks(void)
{
    require(event_base_loop(shared_loop(), EVLOOP_NONBLOCK) >= 0);
}

/* The path of a file with this content. */
static inline const char *as_file(const uint8_t *data, size_t size)
{
    static int fd = -1;
    static char path[40];
    if (fd < 0)
        fd = memfd_create("input", 0);
    require(ftruncate(fd, 0) == 0 && pwrite(fd, data, size, 0) == (ssize_t)size);
    text_format(path, sizeof path, "/proc/self/fd/%d", fd);
    return path;
}
