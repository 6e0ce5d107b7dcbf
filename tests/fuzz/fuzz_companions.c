/* The input is the payload of a snapshot's set. One that is accepted must be written back as it
 * came, but for letter case, and must leave no memory behind once it is dropped. */
#include "local/prefetch/companions/leaders.h"
#include "tests/fuzz/fuzz.h"

#include <ctype.h>

static void check_companion(void *context, const struct host *host, uint8_t types)
{
    (void)context;
    require(types != 0 && host->variant < HOST_VARIANTS && host->name.size > 0);
}

static void check_set(struct leaders *leaders, struct bytes payload)
{
    static uint8_t room[32 * 1024];
    struct writer out = writer_of(room, sizeof room);
    companion_set_write(leaders_next(leaders, NULL), &out);
    require(!out.failed && out.size == payload.size && out.size < leaders->bytes);
    for (size_t i = 0; i < out.size; i++)
        require(tolower(room[i]) == tolower(payload.data[i]));

    struct host leader;
    struct reader reader = reader_of(payload.data, payload.size);
    host_read(&reader, &leader);
    struct companion_set *set = leaders_find(leaders, &leader);
    for (int visits = 0; set; visits++, set = leaders_find(leaders, &leader)) {
        require(visits < 3);
        companion_set_predict(set, check_companion, NULL);
        leaders_begin_visit(leaders, set, true);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct leaders leaders;
    struct reader payload = reader_of(data, size);
    require(leaders_init(&leaders, 32768));
    if (leaders_restore(&leaders, &payload))
        check_set(&leaders, (struct bytes){data, size});
    require(leaders.bytes == 0 && leaders.count == 0);
    leaders_release(&leaders);
    return 0;
}
