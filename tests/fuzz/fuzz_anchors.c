/* Reads the input as a file of trust anchors. It is refused with a reason, or gives anchors that
 * are whole, and to which reading it twice adds no zone. */
#include "common/dnssec/crypto.h"
#include "local/rules/trust.h"
#include "tests/fuzz/fuzz.h"

static void check_anchor(const struct anchors *anchors, const struct anchor *anchor)
{
    struct dns_name zone;
    struct reader name = reader_of(anchor->zone.wire, anchor->zone.size);
    dns_name_read_plain(&name, &zone);
    dns_name_lower(&zone);
    require(!name.failed && anchors_find(anchors, &zone) == anchor);
    require(anchor->ds_size > 0 && anchor->ds_size <= sizeof anchor->ds);
    struct reader list = reader_of(anchor->ds, anchor->ds_size);
    for (struct bytes ds; rdata_list_next(&list, &ds);)
        require(ds.size > DS_HEAD_SIZE);
    require(!list.failed);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct config config;
    const char *path = as_file(data, size);
    struct error error = {""};
    struct anchors anchors = {0};
    if (config.trust_anchors.count == 0)
        require(word_list_add(&config.trust_anchors, path, &error));
    if (trust_load(&anchors, &config, &error)) {
        size_t count = anchors.count;
        require(count > 0 && anchors_checksum(&anchors) != 0);
        for (size_t i = 0; i < count; i++)
            check_anchor(&anchors, &anchors.items[i]);
        trust_load(&anchors, &config, &error);
        require(anchors.count == count);
    } else {
        require(strstr(error.text, path) != NULL);
    }
    anchors_release(&anchors);
    return 0;
}
