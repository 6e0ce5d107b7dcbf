/* The input is the payload of a snapshot's group. One that is accepted must be written back as it
 * came, but for letter case, and must leave no memory behind once it is dropped. */
#include "local/companions/groups.h"
#include "tests/fuzz/fuzz.h"

#include <ctype.h>

static void check_companion(void *context, const struct host *host, uint8_t types)
{
    (void)context;
    require(types != 0 && host->variant < HOST_VARIANTS && host->name.size > 0);
}

static void check_group(struct groups *groups, struct bytes payload)
{
    static uint8_t room[32 * 1024];
    struct writer out = writer_of(room, sizeof room);
    group_write(groups_next(groups, NULL), &out);
    require(!out.failed && out.size == payload.size && out.size < groups->bytes);
    for (size_t i = 0; i < out.size; i++)
        require(tolower(room[i]) == tolower(payload.data[i]));

    struct host leader;
    struct reader reader = reader_of(payload.data, payload.size);
    host_read(&reader, &leader);
    struct group *group = groups_find(groups, &leader);
    for (int visits = 0; group; visits++, group = groups_find(groups, &leader)) {
        require(visits < 3);
        group_predict(group, check_companion, NULL);
        groups_begin_visit(groups, group, true);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct groups groups;
    struct reader payload = reader_of(data, size);
    require(groups_init(&groups, 32768));
    if (groups_restore(&groups, &payload))
        check_group(&groups, (struct bytes){data, size});
    require(groups.bytes == 0 && groups.count == 0);
    groups_release(&groups);
    return 0;
}
