/* Reads a file's rules into a list, and refuses a file that does not look like a list. */
#pragma once

#include "local/lists/rule_list.h"

/* What a file turned out to hold. */
struct list_reading {
    size_t rules;
    /* How many of the rules any stray word would make, such as an allowed name of one label. These
     * are no evidence that the file is a list. */
    size_t words;
    bool is_blank; /* It has not even a comment. */
    unsigned first_unusable;
    struct error first_reason;
};

/* Fills the content of the empty `list`, or sets its `problem` if the file is not a list. `fd` is
 * as for input_open(). False, with `error` set, if the content is not to blame: the path is wrong,
 * memory is short, or the program is stopping. */
bool list_read_file(struct rule_list *list, int fd, struct list_reading *reading,
                    struct error *error);
