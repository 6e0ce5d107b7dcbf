/* Gives nghttp2 an allocator under which a session's frame buffer costs only the pages that are
 * written.
 *
 * That buffer has 16K, a third of an idle connection's memory, and nghttp2 has no way to shrink or
 * release it. From plain malloc it would be resident even if unused, because it takes the place of
 * the TLS buffers that the handshake has just freed. */
#pragma once

#include <nghttp2/nghttp2.h>

nghttp2_mem h2_sparse_memory(void);
