/* Keeps the words end to end in one allocation. */
#include "common/base/config/word_list.h"

#include "common/base/containers/array.h"

#include <stdlib.h>

bool word_list_add(struct word_list *list, const char *word, struct error *error)
{
    size_t size = strlen(word) + 1;
    if (list->count == WORD_LIST_MAX)
        return FAIL(error, "at most %d values can be given", WORD_LIST_MAX);
    if (size > (size_t)WORD_LIST_MEGABYTES_MAX * 1024 * 1024 - list->size)
        return FAIL(error, "the values of this option come to more than the limit of %d MB",
                    WORD_LIST_MEGABYTES_MAX);
    char *text = array_reserve(list->text, &list->capacity, list->size + size, 1, error);
    if (!text)
        return false;
    memcpy(text + list->size, word, size);
    list->text = text;
    list->size += size;
    list->count++;
    return true;
}

void word_list_release(struct word_list *list)
{
    free(list->text);
    *list = (struct word_list){0};
}

bool word_lists_are_equal(const struct word_list *one, const struct word_list *other)
{
    return one->size == other->size &&
           (one->size == 0 || memcmp(one->text, other->text, one->size) == 0);
}
