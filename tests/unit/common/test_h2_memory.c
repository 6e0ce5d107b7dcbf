/* The allocator that gives pages back must touch no byte that is in use. */
#include "common/http/server/h2_memory.h"
#include "tests/unit/support/support.h"

#include <string.h>

enum {
    BLOCKS = 64,
    FRAME_BUFFER_BYTES = 16394
};

static void test_large_blocks_leave_their_neighbours_alone_and_grow_intact(void **state)
{
    (void)state;
    static uint8_t pattern[FRAME_BUFFER_BYTES];
    memset(pattern, 0xA5, sizeof pattern);
    nghttp2_mem memory = h2_sparse_memory();
    uint8_t *blocks[BLOCKS];
    for (size_t i = 0; i < BLOCKS; i++) {
        blocks[i] = memory.realloc(NULL, sizeof pattern, NULL);
        assert_non_null(blocks[i]);
        memcpy(blocks[i], pattern, sizeof pattern);
    }
    for (size_t i = 0; i < BLOCKS; i += 2) {
        memory.free(blocks[i], NULL);
        blocks[i] = memory.malloc(sizeof pattern, NULL);
        assert_non_null(blocks[i]);
        memcpy(blocks[i], pattern, sizeof pattern);
    }
    for (size_t i = 0; i < BLOCKS; i++) {
        uint8_t *grown = memory.realloc(blocks[i], 2 * sizeof pattern, NULL);
        assert_non_null(grown);
        assert_memory_equal(grown, pattern, sizeof pattern);
        memory.free(grown, NULL);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_large_blocks_leave_their_neighbours_alone_and_grow_intact),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
