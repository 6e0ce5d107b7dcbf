/* Version 1: gzip, the JSON envelope and base64 of a request, and a response through the daemon's
 * link, which must call each exchange back once. */
#include "common/batch/gzip.h"
#include "common/batch/v1.h"
#include "tests/fuzz/link_rig.h"

static void read_as_request(struct bytes text)
{
    static uint8_t plain_room[V1_REQUEST_MAX];
    struct writer plain = writer_of(plain_room, sizeof plain_room);
    if (gzip_unpack(text, &plain) == GZIP_DONE)
        text = (struct bytes){plain.data, plain.size};
    json_t *batch = v1_batch_parse(text, &(struct error){""});
    for (size_t i = 0; i < json_array_size(v1_batch_items(batch)); i++) {
        uint8_t room[V1_MESSAGE_MAX];
        struct writer message = writer_of(room, sizeof room);
        if (!v1_item_message(json_array_get(v1_batch_items(batch), i), "q", &message))
            continue;
        json_t *item = v1_query_item(json_null(), (struct bytes){room, message.size});
        struct writer again = writer_of(plain_room, sizeof plain_room);
        require(v1_item_message(item, "q", &again) && again.size == message.size &&
                memcmp(plain_room, room, again.size) == 0);
        json_decref(item);
    }
    json_decref(batch);
}

static void read_as_response(struct bytes body)
{
    struct rig rig;
    struct probe probes[2];
    struct transport *link = rig_open(&rig, RELAY_PROTOCOL_V1, NULL);
    struct question question = {.key = usual_key()};
    require(transport_send(link, probe_start(&probes[0], question)));
    question.key.type = DNS_TYPE_AAAA;
    require(transport_send(link, probe_start(&probes[1], question)));

    struct http_call *call = rig_flush(&rig);
    bool is_gzip = body.size > 0 && body.data[0] == 0x1f;
    call_set_header(call, ":status", "200");
    call_set_header(call, "content-type", V1_MEDIA_TYPE);
    call_set_header(call, "content-encoding", is_gzip ? "gzip" : "identity");
    rig_respond(&rig, body, 1 + body.size / 3);
    rig_close(&rig, probes, COUNT_OF(probes));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    read_as_request((struct bytes){data, size});
    read_as_response((struct bytes){data, size});
    return 0;
}
