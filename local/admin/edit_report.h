/* Writes what `dnsferry block`, `allow` and `take-back` print. */
#pragma once

#include "local/admin/own_lists.h"
#include "local/daemon/runtime.h"

#include <event2/buffer.h>

/* Says what the edit has changed. It then asks the lists what happens to the name now, and warns if
 * that is not what the owner asked for. `result` is that of own_lists_edit(), and is in force. */
void edit_report_write(struct runtime *runtime, const struct own_edit *edit, const json_t *result,
                       struct evbuffer *text);
