/* Whatever a browser sends as a cursor, the ring is read from the start of a record. */
#include "common/base/text.h"
#include "local/admin/page/feed.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char text[256];
    text_copy_part(text, sizeof text, (const char *)data, size);
    struct recent recent = RECENT_INITIALIZER;
    require(recent_hold(&recent));
    for (int i = 0; i < 3; i++)
        recent_add(&recent, &(struct recent_facts){0}, &dns_root,
                   (struct query_notes){text, text, text}, text);
    json_t *reply = feed_read(&recent, &(struct hash_key){{1, 2}}, text, 0);
    require(json_array_size(json_object_get(reply, "queries")) == 3);
    json_decref(reply);
    recent_release(&recent);
    return 0;
}
