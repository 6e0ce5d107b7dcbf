/* Stands in for resp.c in a build without hiredis, whose config takes no shared cache. */
#include "relay/shared_cache/resp.h"

bool resp_write(struct evbuffer *out, const struct bytes *words, size_t count)
{
    (void)out, (void)words, (void)count;
    return false;
}

struct resp_reader *resp_reader_new(void)
{
    return NULL;
}

void resp_reader_free(struct resp_reader *reader)
{
    (void)reader;
}

struct resp_reply resp_read(struct resp_reader *reader, struct evbuffer *in)
{
    (void)reader, (void)in;
    return (struct resp_reply){RESP_BROKEN, "", 0};
}
