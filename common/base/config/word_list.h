/* Holds the values of a repeating option, as they were written. Each value is called a "word",
 * although it may contain blanks. */
#pragma once

#include "common/base/error.h"

#include <string.h>

enum {
    WORD_LIST_MAX = 100000,
    WORD_LIST_MEGABYTES_MAX = 16,
};

/* Starts as zeros, and takes no memory while it is empty. */
struct word_list {
    size_t count;
    size_t size;
    size_t capacity;
    char *text; /* The words, each with its terminator. It moves when one is added. */
};

/* Copies `word`. Fails, and leaves the list as it was, past a limit or if there is no memory. */
bool word_list_add(struct word_list *list, const char *word, struct error *error);

/* Frees the memory and zeroes the list, which can then be used again. */
void word_list_release(struct word_list *list);

bool word_lists_are_equal(const struct word_list *one, const struct word_list *other);

/* The word after `word`, which must point into the list. NULL after the last. */
static inline const char *word_list_after(const struct word_list *list, const char *word)
{
    word += strlen(word) + 1;
    return word < list->text + list->size ? word : NULL;
}

/* NOLINTBEGIN(bugprone-macro-parentheses): it declares `word` */
#define WORDS_EACH(word, list)                                                                     \
    for (const char *word = (list)->text; (word); (word) = word_list_after(list, word))
/* NOLINTEND(bugprone-macro-parentheses) */
