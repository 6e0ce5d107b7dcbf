/* A request that opens has as many queries as it says, and each valid one encodes back to itself.
 */
#include "common/batch/request.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct batch_request request;
    if (batch_request_open(&request, (struct bytes){data, size}))
        return 0;
    uint8_t room[BATCH_QUERY_FRAME_MAX];
    struct writer held = writer_of(room, sizeof room);
    batch_request_held(&request, &held);

    size_t count = 0;
    struct question question;
    for (enum batch_item item;
         (item = batch_request_next(&request, &question)) != BATCH_ITEM_NONE_LEFT; count++) {
        if (item == BATCH_ITEM_MALFORMED)
            continue;
        struct writer out = writer_of(room, sizeof room);
        struct batch_request copy;
        struct question again;
        batch_write_query(&out, &question, false);
        require(!out.failed && !batch_request_open(&copy, (struct bytes){room, out.size}));
        copy.subnet = request.subnet;
        require(batch_request_next(&copy, &again) == BATCH_ITEM_VALID &&
                dns_key_equal(&again.key, &question.key));
    }
    require(count == request.query_count);
    return 0;
}
