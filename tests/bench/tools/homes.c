/* Many homes in one process, each with the daemon's own dialer and HTTP client.
 *
 * They connect and ask as a daemon does, and print "idle". After a line of input each asks once
 * more on every connection, and they print "answered". They hang up at the end of the input. */
#include "common/base/config/lines.h"
#include "common/base/config/option_types.h"
#include "common/base/text.h"
#include "common/batch/request.h"
#include "common/batch/response.h"
#include "common/http/client/client.h"

#include <event2/buffer.h>
#include <event2/event.h>
#include <stdlib.h>

enum {
    CONNECTIONS_MAX = 100000,
    AT_ONCE = 50, /* Connections that are busy at a time. */
    NAMES = 3000,
    GREETING = 0,
};

/* The queries in each batch. The largest has a response that fills a TLS record. */
static const size_t first_day[] = {GREETING, 1, 2, 30, 3, BATCH_ITEMS_MAX, 1};

static struct settings {
    struct address_list relay;
    char ca_file[PATH_CAPACITY];
    char token_file[PATH_CAPACITY];
    size_t lanes;
    bool is_by_quic;
} settings;

#define FIELD(member) OPTION_FIELD(struct settings, member)

static const struct option_spec specs[] = {
    {"relay", &option_addresses, FIELD(relay), .help = "its address and port"},
    {"ca-file", &option_path, FIELD(ca_file), .help = "the root of its certificate"},
    {"token-file", &option_path, FIELD(token_file), .help = "a token a line, one for each home"},
    {"lanes", &option_number, FIELD(lanes), "1", "connections of a home", .min = 1, .max = 16},
    {"quic", &option_switch, FIELD(is_by_quic), "off", .help = "connect by HTTP/3"},
    {0},
};

struct lane {
    struct http_client *client;
    struct evbuffer *response;
    const size_t *batch;
    const size_t *batches_end;
    size_t first_name;
    char token[64];
};

static struct event_base *base;
static struct address_text host;
static struct lane lanes[CONNECTIONS_MAX];
static size_t lane_count, busy_lanes;

static void require(bool condition, const char *problem)
{
    if (condition)
        return;
    fprintf(stderr, "homes: %s\n", problem);
    exit(1);
}

static struct dns_key key_of(const struct lane *lane, size_t index)
{
    struct dns_key key = {.type = DNS_TYPE_AAAA, .class = DNS_CLASS_IN};
    char text[32];
    struct error error;
    text_format(text, sizeof text, "h%09zu.idle.zone", (lane->first_name + index) % NAMES);
    require(dns_name_parse(text, &key.name, &error), error.text);
    return key;
}

static void check_answers(const struct lane *lane)
{
    static struct dns_buffer work, buffer;
    struct batch_dictionary history = {0};
    struct reader stream =
        reader_of(evbuffer_pullup(lane->response, -1), evbuffer_get_length(lane->response));
    size_t answers = 0;
    for (struct frame frame; frame_read(&stream, &frame) == FRAME_READ; answers++) {
        size_t index = 0;
        require(frame.type == BATCH_ANSWER && batch_read_index(&frame, *lane->batch, &index),
                "a frame is no answer");
        struct dns_key key = key_of(lane, index);
        const char *problem = NULL;
        const struct dns_answer *answer =
            batch_read_answer(&frame.payload, &key, &history, &work, &buffer, &problem);
        require(answer, problem);
        struct dns_records records = dns_records_of(answer->wire, answer->size);
        require(dns_records_next(&records) && records.type == key.type, "an answer has no address");
    }
    require(answers == *lane->batch, "a query has no answer");
}

static void on_head(void *context, const struct http_head *head)
{
    (void)context;
    require(head->status == HTTP_OK, "the relay refuses a request");
}

static void on_data(void *context, struct bytes piece)
{
    const struct lane *lane = context;
    require(evbuffer_add(lane->response, piece.data, piece.size) == 0, OUT_OF_MEMORY);
}

static void send_batch(struct lane *lane);

static void on_end(void *context, enum http_ending ending, const char *reason)
{
    struct lane *lane = context;
    require(ending == HTTP_COMPLETE, reason);
    if (*lane->batch != GREETING)
        check_answers(lane);
    evbuffer_drain(lane->response, evbuffer_get_length(lane->response));
    if (++lane->batch < lane->batches_end)
        send_batch(lane);
    else
        busy_lanes--;
}

static void send_batch(struct lane *lane)
{
    static const struct http_handler handler = {on_head, on_data, on_end};
    static uint8_t room[BATCH_REQUEST_MAX];
    struct writer body = writer_of(room, sizeof room);
    for (size_t i = 0; i < *lane->batch; i++)
        batch_write_query(&body, &(struct question){.key = key_of(lane, i)}, false);
    struct http_order order = {.path = BATCH_PATH,
                               .content_type = BATCH_MEDIA_TYPE,
                               .has_token_in_cookie = true,
                               .body = {body.data, body.size}};
    if (*lane->batch == GREETING)
        order = (struct http_order){.path = BATCH_INFO_PATH};
    require(http_client_send(lane->client, &order, &handler, lane), OUT_OF_MEMORY);
}

static void wait_for_lanes(size_t most_busy)
{
    while (busy_lanes > most_busy)
        require(event_base_loop(base, EVLOOP_ONCE) == 0, "the event loop has failed");
}

/* Then it reports `state`, and waits for a line of input. */
static void play(const size_t *batches, size_t count, const char *state)
{
    for (struct lane *lane = lanes; lane < lanes + lane_count; lane++) {
        wait_for_lanes(AT_ONCE - 1);
        busy_lanes++;
        lane->batch = batches;
        lane->batches_end = batches + count;
        send_batch(lane);
    }
    wait_for_lanes(0);
    /* QUIC's acknowledgements are sent by this loop, and not by the kernel. */
    require(event_base_loopexit(base, &(struct timeval){.tv_sec = 1}) == 0 &&
                event_base_dispatch(base) == 0,
            "the event loop has failed");
    require(puts(state) >= 0 && fflush(stdout) == 0, "cannot write");
    getchar();
}

/* Its lanes share a dialer, and so the later ones resume its TLS session. */
static bool add_home(void *context, const struct line *line, struct error *error)
{
    if (line->problem || lane_count + settings.lanes > CONNECTIONS_MAX)
        return FAIL(error, "expected tokens for at most %d connections", CONNECTIONS_MAX);
    struct dialer *dialer = dialer_new(base, context);
    require(dialer, OUT_OF_MEMORY);
    if (settings.is_by_quic)
        dialer_use_quic(dialer, QUIC_HTTP3);
    dialer_set_addresses(dialer, &settings.relay);
    for (size_t i = 0; i < settings.lanes; i++, lane_count++) {
        struct lane *lane = &lanes[lane_count];
        require(text_copy(lane->token, sizeof lane->token, line->text), "a token is too long");
        struct http_origin origin = {true, true, host.text, lane->token};
        lane->client = http_client_new(base, dialer, &origin);
        lane->response = evbuffer_new();
        lane->first_name = lane_count * 7;
        require(lane->client && lane->response, OUT_OF_MEMORY);
    }
    return true;
}

int main(int count, char **words)
{
    static const struct option_section sections[] = {{"Options", specs, 0}, {0}};
    struct error error = {"expected --relay on loopback, --ca-file and --token-file"};
    require(options_load(&(struct option_table){.sections = sections}, words + MIN(count, 1),
                         &settings, &error) == OPTIONS_LOADED &&
                settings.relay.count == 1 && address_is_loopback(settings.relay.items),
            error.text);
    base = event_base_new();
    require(base, OUT_OF_MEMORY);
    host = address_host_text(settings.relay.items);
    struct tls_peer peer = {.context = tls_client_context_new(&error), .offers_http = true};
    text_copy(peer.host, sizeof peer.host, host.text);
    require(peer.context && tls_load_roots(peer.context, settings.ca_file, &error) &&
                lines_read(settings.token_file, add_home, &peer, &error),
            error.text);
    play(first_day, COUNT_OF(first_day), "idle");
    play((const size_t[]){1}, 1, "answered");
    return 0;
}
