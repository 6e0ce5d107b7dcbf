/* Calls hiredis's formatter and its reader. */
#include "relay/shared_cache/resp.h"

#include <hiredis/hiredis.h>
#include <stdlib.h>

enum {
    FEED_MAX = 16 * 1024
};

struct resp_reader {
    redisReader *parser;
    redisReply *latest;
    bool is_within_reply;
};

bool resp_write(struct evbuffer *out, const struct bytes *words, size_t count)
{
    const char *texts[RESP_WORDS_MAX];
    size_t sizes[RESP_WORDS_MAX];
    for (size_t i = 0; i < count; i++) {
        texts[i] = (const char *)words[i].data;
        sizes[i] = words[i].size;
    }
    char *command;
    long long size = redisFormatCommandArgv(&command, (int)count, texts, sizes);
    if (size < 0)
        return false;
    bool is_added = evbuffer_add(out, command, (size_t)size) == 0;
    redisFreeCommand(command);
    return is_added;
}

struct resp_reader *resp_reader_new(void)
{
    struct resp_reader *reader = calloc(1, sizeof *reader);
    if (reader && (reader->parser = redisReaderCreate()))
        return reader;
    free(reader);
    return NULL;
}

static void forget_latest(struct resp_reader *reader)
{
    if (reader->latest)
        freeReplyObject(reader->latest);
    reader->latest = NULL;
}

void resp_reader_free(struct resp_reader *reader)
{
    if (!reader)
        return;
    forget_latest(reader);
    redisReaderFree(reader->parser);
    free(reader);
}

static struct resp_reply broken(const char *reason)
{
    return (struct resp_reply){RESP_BROKEN, reason, strlen(reason)};
}

/* hiredis allocates as much as an array's header asks for. So a reply's type is checked before
 * hiredis reads it, and an array is refused. */
static struct resp_reply parse(struct resp_reader *reader)
{
    redisReader *parser = reader->parser;
    void *reply;
    if (parser->pos == parser->len)
        return (struct resp_reply){.kind = RESP_INCOMPLETE};
    char type = parser->buf[parser->pos];
    if (!reader->is_within_reply && (type == '\0' || !strchr("+-:$", type)))
        return broken("the reply is not one of Redis's; is it the right port, and is TLS meant?");
    if (redisReaderGetReply(parser, &reply) != REDIS_OK)
        return broken(parser->errstr);
    reader->is_within_reply = !reply;
    if (!reply)
        return parser->len - parser->pos > RESP_REPLY_MAX
                   ? broken("a reply is too long")
                   : (struct resp_reply){.kind = RESP_INCOMPLETE};
    const redisReply *latest = reader->latest = reply;
    if (latest->type != REDIS_REPLY_ERROR && latest->type != REDIS_REPLY_STRING)
        return (struct resp_reply){RESP_OTHER, "", 0};
    return (struct resp_reply){latest->type == REDIS_REPLY_ERROR ? RESP_ERROR : RESP_STRING,
                               latest->str, latest->len};
}

struct resp_reply resp_read(struct resp_reader *reader, struct evbuffer *in)
{
    forget_latest(reader);
    struct resp_reply reply;
    while ((reply = parse(reader)).kind == RESP_INCOMPLETE && evbuffer_get_length(in) > 0) {
        char part[FEED_MAX];
        int size = evbuffer_remove(in, part, sizeof part);
        if (size < 0 || redisReaderFeed(reader->parser, part, (size_t)size) != REDIS_OK)
            return broken(OUT_OF_MEMORY);
    }
    return reply;
}
