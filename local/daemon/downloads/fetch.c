/* Acts on a response: follows it, notes that nothing is new, or vets and keeps its body. */
#include "local/daemon/downloads/fetch.h"

#include "common/base/config/files.h"
#include "common/base/text.h"
#include "common/http/http.h"
#include "local/lists/rule_list.h"

#include <errno.h>
#include <unistd.h>

enum {
    REDIRECTS_MAX = 5,
    MEGABYTES_MAX = 64, /* As it is sent. The reader of lists limits what gzip unpacks to. */
    NOT_MODIFIED = 304,
};

struct saving {
    struct fetch *fetch;
    struct transfer *transfer;
    FILE *copy;         /* The one that is to be replaced, or NULL. */
    size_t shared;      /* How many bytes the body and that copy start with alike. */
    struct bytes piece; /* The part of the body that follows them. */
};

static bool read_piece(struct saving *saving, struct error *error)
{
    if (!transfer_read(saving->transfer, &saving->piece, error))
        return false;
    saving->fetch->body_bytes += saving->piece.size;
    return saving->fetch->body_bytes <= (size_t)MEGABYTES_MAX * 1024 * 1024 ||
           FAIL(error, "it is larger than the limit of %d MB", MEGABYTES_MAX);
}

static bool file_goes_on_with(FILE *file, struct bytes piece)
{
    for (size_t i = 0; i < piece.size; i++) {
        if (getc_unlocked(file) != piece.data[i])
            return false;
    }
    return true;
}

/* Many servers cannot say that a list is unchanged. So that those cost no flash, nothing is written
 * until the body differs from the copy. */
static bool skip_shared_start(struct saving *saving, bool *is_same, struct error *error)
{
    for (; read_piece(saving, error); saving->shared += saving->piece.size) {
        *is_same = saving->copy && saving->piece.size == 0 && getc(saving->copy) == EOF;
        if (!saving->copy || saving->piece.size == 0 ||
            !file_goes_on_with(saving->copy, saving->piece))
            return true;
    }
    return false;
}

static bool write_shared_start(const struct saving *saving, FILE *file, struct error *error)
{
    bool is_whole = saving->shared == 0 || fseek(saving->copy, 0, SEEK_SET) == 0;
    for (size_t i = 0; is_whole && i < saving->shared; i++) {
        int byte = getc_unlocked(saving->copy);
        is_whole = byte != EOF && putc_unlocked(byte, file) != EOF;
    }
    return is_whole || FAIL(error, "cannot copy %s: %s", saving->fetch->copy.text, strerror(errno));
}

/* Gzip is kept as it comes, which spares the flash. */
static bool write_draft(void *context, FILE *file, struct error *error)
{
    struct saving *saving = context;
    struct fetch *fetch = saving->fetch;
    struct copy_path draft;
    text_format(draft.text, sizeof draft.text, "%s" DRAFT_SUFFIX, fetch->copy.text);
    if (!write_shared_start(saving, file, error))
        return false;
    while (saving->piece.size > 0 && fwrite(saving->piece.data, saving->piece.size, 1, file) == 1) {
        if (!read_piece(saving, error))
            return false;
    }
    if (saving->piece.size > 0 || fflush(file) != 0)
        return FAIL(error, "cannot write %s: %s", draft.text, strerror(errno));
    if (!rule_list_vet(draft.text, fetch->role, fetch->has_rules, error))
        return false;
    stamp_remove(fetch->copy.text); /* After a power cut, it must not vouch for the new copy. */
    return true;
}

static enum fetch_result take_body(struct fetch *fetch, struct transfer *transfer,
                                   const struct copy_tags *held)
{
    const char *copy = fetch->copy.text;
    struct copy_tags *tags = &fetch->head.tags;
    struct error *error = &fetch->error;
    struct saving saving = {fetch, transfer, .copy = fetch->has_copy ? fopen(copy, "re") : NULL};
    bool is_same = false;
    bool is_kept = skip_shared_start(&saving, &is_same, error) &&
                   (is_same || file_replace(copy, 0600, write_draft, &saving, error));
    if (saving.copy)
        fclose(saving.copy);
    bool keeps_stamp = is_same && stamp_date_s(copy) > 0 && strcmp(tags->etag, held->etag) == 0 &&
                       strcmp(tags->last_modified, held->last_modified) == 0;
    if (!is_kept || !stamp_write(copy, keeps_stamp ? NULL : tags, error))
        return FETCH_FAILED;
    return is_same ? FETCH_CONFIRMED : FETCH_REPLACED;
}

static bool follow(struct fetch *fetch)
{
    if (++fetch->redirects > REDIRECTS_MAX)
        return FAIL(&fetch->error, "it was redirected more than %d times", REDIRECTS_MAX);
    if (list_url_follow(&fetch->order.url, fetch->head.location, &fetch->error))
        return true;
    error_prefix(&fetch->error, "a redirect was refused");
    return false;
}

static enum fetch_result take_response(struct fetch *fetch, struct transfer *transfer,
                                       const struct copy_tags *held)
{
    const char *copy = fetch->copy.text;
    struct error *error = &fetch->error;
    unsigned status = fetch->head.status;
    if (status == HTTP_OK)
        return take_body(fetch, transfer, held);
    if (status == NOT_MODIFIED && (*held->etag || *held->last_modified))
        return stamp_write(copy, NULL, error) ? FETCH_CONFIRMED : FETCH_FAILED;
    if (status / 100 == 3 && *fetch->head.location)
        return follow(fetch) ? FETCH_REDIRECTED : FETCH_FAILED;
    error_format(error, "the server answered with HTTP status %u", status);
    return FETCH_FAILED;
}

void fetch_step(struct fetch *fetch)
{
    struct copy_tags held = {"", ""};
    if (fetch->has_copy && access(fetch->copy.text, R_OK) == 0)
        held = stamp_read(fetch->copy.text);
    fetch->result = FETCH_FAILED;
    struct transfer *transfer = transfer_open(&fetch->order, &held, &fetch->head, &fetch->error);
    if (!transfer)
        return;
    fetch->result = take_response(fetch, transfer, &held);
    transfer_close(transfer);
}
