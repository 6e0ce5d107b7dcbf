/* Decides when each list is due, and takes it through its steps: look up the host, fetch, and have
 * the lists swapped. */
#include "local/daemon/downloads/downloads.h"

#include "common/base/containers/table.h"
#include "common/base/log.h"
#include "common/base/loop/task.h"
#include "common/base/text.h"
#include "common/upstream/locator.h"
#include "local/daemon/downloads/fetch.h"
#include "local/daemon/downloads/host_lookup.h"
#include "local/lists/report.h"

#include <stdlib.h>

enum {
    RETRY_MIN_MS = 2 * SECOND_MS,
    RETRY_MAX_MS = 15 * MINUTE_MS,
    /* A failure after this much has cost data and flash, so its pauses start at their usual end. */
    COSTLY_BYTES = 256 * 1024,
    JITTER_PERCENT = 10,
    BUCKETS = 128,
};

/* What is known of one URL. */
struct download {
    struct list node;
    struct table_node by_copy;
    struct copy_path copy;
    int64_t confirmed_at_ms; /* Before the boot it is negative. NEVER if it is unknown. */
    int64_t retry_at_ms;     /* NEVER while the copy is good and nothing has failed. */
    int64_t pause_ms;
    struct error problem;
    const char *result; /* Of the last try, for people. NULL before the first. */
    bool is_requested;  /* By downloads_fetch_all(). */
};

struct downloads {
    struct service *service;
    struct policy *const *policy;
    struct swap_request swap;
    struct list all;
    struct table by_copy;
    struct timer timer;
    struct task *task;
    struct host_lookup lookup;
    int64_t early_permille; /* So that homes that lost power together do not ask together. */
    void (*on_all_tried)(void *context); /* Or NULL. */
    void *context;
    bool wants_sweep;
    bool is_public; /* A server on the way had only public addresses. */

    /* One of these at most is set. The task has it while it runs. */
    struct fetch *fetch;
    struct policy *sweeping;
};

static struct download *download_of(struct list *node)
{
    return CONTAINER_OF(node, struct download, node);
}

static struct download *find(const struct downloads *downloads, const char *copy)
{
    uint64_t hash = table_hash_text(&downloads->by_copy, copy);
    for (struct table_node *node = NULL; (node = table_next(&downloads->by_copy, hash, node));) {
        struct download *download = CONTAINER_OF(node, struct download, by_copy);
        if (strcmp(download->copy.text, copy) == 0)
            return download;
    }
    return NULL;
}

static const struct rule_list *list_of(const struct policy *policy, const char *copy)
{
    return blocklist_list_of_copy(policy->blocklist, copy);
}

static bool is_named(const void *policy, const char *copy)
{
    return list_of(policy, copy) != NULL;
}

bool downloads_are_needed(const struct policy *policy)
{
    const struct rule_list *list;
    for (size_t i = 0; (list = blocklist_list(policy->blocklist, i)); i++) {
        if (list->url)
            return true;
    }
    return false;
}

void downloads_sweep(const struct policy *policy)
{
    copies_sweep(policy->rules->config->state_dir, is_named, policy);
}

static int64_t refresh_ms(const struct downloads *downloads)
{
    return (*downloads->policy)->rules->config->home.list_refresh_ms;
}

static int64_t due_at_ms(const struct downloads *downloads, const struct download *download)
{
    if (download->is_requested)
        return INT64_MIN;
    if (download->retry_at_ms != NEVER)
        return download->retry_at_ms;
    return download->confirmed_at_ms +
           refresh_ms(downloads) * (1000 - downloads->early_permille) / 1000;
}

static void note_failure(const struct downloads *downloads, struct download *download)
{
    const struct fetch *fetch = downloads->fetch;
    int64_t pause_ms = MAX(2 * download->pause_ms, RETRY_MIN_MS);
    pause_ms = (fetch->body_bytes > COSTLY_BYTES) ? MAX(pause_ms, RETRY_MAX_MS)
                                                  : MIN(pause_ms, RETRY_MAX_MS);
    pause_ms = MAX(pause_ms, (int64_t)fetch->head.retry_after_s * SECOND_MS);
    download->pause_ms = MIN(pause_ms, refresh_ms(downloads));
    download->retry_at_ms = clock_now_ms() + download->pause_ms;
    download->problem = fetch->error;
    download->result = "failed";
    download->is_requested = false;
    text_make_printable(download->problem.text);
}

/* A reload may have dropped the URL meanwhile. */
static void finish(struct downloads *downloads, bool has_succeeded)
{
    struct fetch *fetch = downloads->fetch;
    struct download *download = find(downloads, fetch->copy.text);
    const struct rule_list *list = list_of(*downloads->policy, fetch->copy.text);
    if (download && has_succeeded) {
        *download = (struct download){
            download->node, download->by_copy,
            fetch->copy,    clock_now_ms(),
            NEVER,          .result = fetch->result == FETCH_REPLACED ? "changed" : "unchanged"};
        log_info("list_fetched", "url", list->path, "changed",
                 fetch->result == FETCH_REPLACED ? "yes" : "no");
    } else if (download && !downloads->service->is_stopping) {
        note_failure(downloads, download);
        log_warn("list_not_fetched", "url", list->path, "reason", download->problem.text, "retry_s",
                 number_text((uint64_t)download->pause_ms / SECOND_MS).text);
    }
    free(fetch);
    downloads->fetch = NULL;
    timer_fire_soon(&downloads->timer);
}

/* A server on the internet must not steer requests into the home. Behind a proxy, only the
 * addresses that a URL itself gives are known, and a name counts as public. */
static bool take_addresses(struct downloads *downloads, const struct address_list *addresses)
{
    struct fetch *fetch = downloads->fetch;
    const char *host = fetch->order.url.server.host;
    bool has_private = false;
    for (size_t i = 0; i < addresses->count; i++)
        has_private |= address_is_inward(&addresses->items[i]);
    const struct proxy *proxy = &fetch->order.proxy;
    fetch->order.addresses =
        proxy_is_set(proxy) ? locator_recall(downloads->service->pool, &dns_root, &proxy->server)
                            : *addresses;
    if (fetch->order.addresses.count == 0)
        return FAIL(&fetch->error, "no address was found for %s",
                    proxy_is_set(proxy) ? proxy->server.host : host);
    if (has_private && downloads->is_public)
        return FAIL(&fetch->error, "a redirect was refused: %s is a private address", host);
    downloads->is_public = !has_private;
    return true;
}

static void on_addresses(struct host_lookup *lookup, const struct address_list *addresses)
{
    struct downloads *downloads = CONTAINER_OF(lookup, struct downloads, lookup);
    error_format(&downloads->fetch->error, "no thread could be started");
    if (downloads->service->is_stopping || !take_addresses(downloads, addresses) ||
        !task_start(downloads->task))
        finish(downloads, false);
}

static void look_up(struct downloads *downloads)
{
    const struct transfer_order *order = &downloads->fetch->order;
    if (proxy_is_set(&order->proxy))
        on_addresses(&downloads->lookup, &order->url.server.addresses);
    else
        host_lookup_start(&downloads->lookup, (*downloads->policy)->rules, &order->url.server);
}

static void work(void *context)
{
    struct downloads *downloads = context;
    if (downloads->fetch)
        fetch_step(downloads->fetch);
    else
        downloads_sweep(downloads->sweeping);
}

static void end_sweep(struct downloads *downloads)
{
    policy_release(downloads->sweeping);
    downloads->sweeping = NULL;
    timer_fire_soon(&downloads->timer);
}

/* After a failure even a confirmed copy is swapped in, since it may be the swap that failed. */
static void on_worked(void *context)
{
    struct downloads *downloads = context;
    const struct fetch *fetch = downloads->fetch;
    const struct download *download = fetch ? find(downloads, fetch->copy.text) : NULL;
    if (!fetch)
        end_sweep(downloads);
    else if (!download || fetch->result == FETCH_FAILED)
        finish(downloads, false);
    else if (fetch->result == FETCH_REDIRECTED)
        look_up(downloads);
    else if (fetch->result == FETCH_REPLACED || *download->problem.text)
        downloads->swap.callback(downloads->swap.context);
    else
        finish(downloads, true);
}

void downloads_note_swap(struct downloads *downloads, const struct error *failure)
{
    if (failure)
        error_format(&downloads->fetch->error, "the lists could not be loaded: %s", failure->text);
    finish(downloads, !failure);
}

static void start(struct downloads *downloads, const struct download *download)
{
    const struct policy *policy = *downloads->policy;
    const struct rule_list *list = list_of(policy, download->copy.text);
    struct fetch *fetch = downloads->fetch = calloc(1, sizeof *fetch);
    if (!fetch) {
        timer_start(&downloads->timer, RETRY_MIN_MS);
        return;
    }
    fetch->copy = download->copy;
    fetch->role = list->role;
    fetch->has_copy = !*list->problem.text;
    fetch->has_rules = rule_list_has_rules(list);
    text_copy(fetch->order.ca_file, sizeof fetch->order.ca_file,
              policy->rules->config->service.ca_file);
    fetch->order.proxy = policy->rules->config->proxy;
    downloads->is_public = false;
    if (list_url_parse(list->url, &fetch->order.url, &fetch->error))
        look_up(downloads);
    else
        finish(downloads, false);
}

/* One that began during a stop would fail at once and still be due, so the loop would never end. */
static void on_timer(void *context)
{
    struct downloads *downloads = context;
    if (downloads->fetch || downloads->sweeping || downloads->service->is_stopping)
        return;
    if (downloads->wants_sweep) {
        downloads->wants_sweep = false;
        downloads->sweeping = policy_hold(*downloads->policy);
        if (!task_start(downloads->task))
            end_sweep(downloads);
        return;
    }
    const struct download *first = NULL;
    LIST_EACH (node, &downloads->all) {
        if (!first || due_at_ms(downloads, download_of(node)) < due_at_ms(downloads, first))
            first = download_of(node);
    }
    void (*on_all_tried)(void *context) = downloads->on_all_tried;
    if (on_all_tried && !(first && first->is_requested)) {
        downloads->on_all_tried = NULL;
        on_all_tried(downloads->context);
    }
    if (first && due_at_ms(downloads, first) <= clock_now_ms())
        start(downloads, first);
    else if (first)
        timer_start(&downloads->timer, due_at_ms(downloads, first) - clock_now_ms());
}

void downloads_fetch_all(struct downloads *downloads, void (*done)(void *context), void *context)
{
    downloads->on_all_tried = done;
    downloads->context = context;
    LIST_EACH (node, &downloads->all)
        download_of(node)->is_requested = true;
    timer_start(&downloads->timer, 0);
}

/* A copy of unknown age is due. That costs little if the server only has to confirm it. */
static void take_up(struct downloads *downloads, const struct rule_list *list)
{
    struct download *download = find(downloads, list->file);
    if (!download) {
        if (!(download = calloc(1, sizeof *download))) {
            log_error("list_not_fetched", "url", list->path, "reason", OUT_OF_MEMORY);
            return;
        }
        int64_t age_s = rule_list_age_s(list);
        text_copy(download->copy.text, sizeof download->copy.text, list->file);
        download->confirmed_at_ms = age_s < 0 ? NEVER : clock_now_ms() - age_s * SECOND_MS;
        list_append(&downloads->all, &download->node);
        table_insert(&downloads->by_copy, &download->by_copy,
                     table_hash_text(&downloads->by_copy, list->file));
    }
    bool is_due =
        *list->problem.text || *download->problem.text || download->confirmed_at_ms == NEVER;
    download->retry_at_ms = is_due ? 0 : NEVER;
}

static void drop(struct downloads *downloads, struct list *node)
{
    table_remove(&downloads->by_copy, &download_of(node)->by_copy);
    list_remove(node);
    free(download_of(node));
}

void downloads_follow(struct downloads *downloads)
{
    const struct policy *policy = *downloads->policy;
    LIST_EACH (node, &downloads->all) {
        if (!is_named(policy, download_of(node)->copy.text)) {
            drop(downloads, node);
            downloads->wants_sweep = true;
        }
    }
    const struct rule_list *list;
    for (size_t i = 0; (list = blocklist_list(policy->blocklist, i)); i++) {
        if (list->url && !list->is_loading)
            take_up(downloads, list);
    }
    timer_start(&downloads->timer, 0);
}

bool downloads_amend_status(const struct downloads *downloads, json_t *lists)
{
    const struct rule_list *list;
    for (size_t i = 0;
         i < json_array_size(lists) && (list = blocklist_list((*downloads->policy)->blocklist, i));
         i++) {
        const struct download *download = list->url ? find(downloads, list->file) : NULL;
        if (!download)
            continue;
        int64_t since_ms = download->confirmed_at_ms;
        int64_t age_s = since_ms == NEVER ? -1 : (clock_now_ms() - since_ms) / SECOND_MS;
        if (json_array_set_new(lists, i, list_status(list, age_s, download->problem.text)) != 0 ||
            (download->result && json_object_set_new(json_array_get(lists, i), "last_fetch",
                                                     json_string(download->result)) != 0))
            return false;
    }
    return true;
}

struct downloads *downloads_new(struct service *service, struct policy *const *policy,
                                struct swap_request request)
{
    struct downloads *downloads = calloc(1, sizeof *downloads);
    struct hash_key random;
    if (!downloads)
        return NULL;
    if (!table_init(&downloads->by_copy, BUCKETS) || !hash_key_draw(&random) ||
        !(downloads->task = task_new(service->base, work, on_worked, downloads))) {
        table_release(&downloads->by_copy);
        free(downloads);
        return NULL;
    }
    downloads->service = service;
    downloads->policy = policy;
    downloads->swap = request;
    downloads->lookup.service = service;
    downloads->lookup.done = on_addresses;
    downloads->early_permille = (uint32_t)random.words[0] % (10 * JITTER_PERCENT);
    list_init(&downloads->all);
    timer_init(&downloads->timer, service->base, on_timer, downloads);
    return downloads;
}

void downloads_free(struct downloads *downloads)
{
    if (!downloads)
        return;
    task_free(downloads->task);
    timer_stop(&downloads->timer);
    LIST_EACH (node, &downloads->all)
        drop(downloads, node);
    policy_release(downloads->sweeping);
    table_release(&downloads->by_copy);
    free(downloads->fetch);
    free(downloads);
}
