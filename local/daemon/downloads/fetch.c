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
};

/* Gzip is kept as it comes, which spares the flash. */
static bool write_draft(void *context, FILE *file, struct error *error)
{
    const struct saving *saving = context;
    struct fetch *fetch = saving->fetch;
    struct copy_path draft;
    text_format(draft.text, sizeof draft.text, "%s" DRAFT_SUFFIX, fetch->copy.text);
    struct bytes piece;
    do {
        if (!transfer_read(saving->transfer, &piece, error))
            return false;
        fetch->body_bytes += piece.size;
        if (fetch->body_bytes > (size_t)MEGABYTES_MAX * 1024 * 1024)
            return FAIL(error, "it is larger than the limit of %d MB", MEGABYTES_MAX);
        if (piece.size > 0 ? fwrite(piece.data, piece.size, 1, file) != 1 : fflush(file) != 0)
            return FAIL(error, "cannot write %s: %s", draft.text, strerror(errno));
    } while (piece.size > 0);
    if (!rule_list_vet(draft.text, fetch->role, error))
        return false;
    stamp_remove(fetch->copy.text); /* After a power cut, it must not vouch for the new copy. */
    return true;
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
                                       bool was_conditional)
{
    const char *copy = fetch->copy.text;
    struct error *error = &fetch->error;
    unsigned status = fetch->head.status;
    if (status == HTTP_OK)
        return file_replace(copy, 0600, write_draft, &(struct saving){fetch, transfer}, error) &&
                       stamp_write(copy, &fetch->head.tags, error)
                   ? FETCH_REPLACED
                   : FETCH_FAILED;
    if (status == NOT_MODIFIED && was_conditional)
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
    fetch->result = take_response(fetch, transfer, *held.etag || *held.last_modified);
    transfer_close(transfer);
}
