/* A response's headers, and the body of /v2/info and /v1/info, through the daemon's link.
 *
 * The input is a line for each header's value, in the order below, and then the body. */
#include "tests/fuzz/link_rig.h"

static const char *const header_names[] = {":status", "content-type", "content-encoding", "age",
                                           "retry-after"};

static bool states_version(struct bytes body, int version)
{
    json_t *info = json_loadb((const char *)body.data, body.size, 0, NULL);
    bool does = json_integer_value(json_object_get(info, "v")) == version;
    json_decref(info);
    return does;
}

static void greet(struct bytes input, enum relay_protocol protocol, int version)
{
    struct rig rig;
    struct probe probe;
    struct transport *link = rig_open(&rig, protocol, NULL);
    require(transport_greet(link, probe_start(&probe, (struct question){.key = usual_key()})));
    struct http_call *call = rig_flush(&rig);
    for (size_t i = 0; i < COUNT_OF(header_names); i++)
        call_note_header(call, bytes_of_text(header_names[i]), take_line(&input));
    struct http_head head = call->head;
    require(head.age_s <= INT32_MAX && head.retry_after_s <= INT32_MAX);

    rig_respond(&rig, input, 1 + input.size / 3);
    require(probe.retry_after_ms >= 0 && probe.retry_after_ms <= 300LL * SECOND_MS);
    if (probe.kind == OUTCOME_UNCHANGED)
        require(head.status == HTTP_OK && states_version(input, version));
    size_t batch_size = rig.link->batcher.batch_size;
    require(batch_size >= 1 && batch_size <= rig.link->settings.config.batch_size);
    rig_close(&rig, &probe, 1);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    greet((struct bytes){data, size}, RELAY_PROTOCOL_V2, 2);
    greet((struct bytes){data, size}, RELAY_PROTOCOL_V1, 1);
    return 0;
}
