/* Reads and writes the entries of the book, and turns them into endpoints. */
#include "local/resolve/relay_book.h"

#include "common/base/containers/hash.h"
#include "common/base/text.h"
#include "common/service/json_reply.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    /* A line that is commented out for a while keeps its entry, as long as there is room. */
    ENTRIES_MAX = 2 * ENDPOINT_LIST_MAX
};

struct entry_key {
    char text[17];
};

/* The token is left out, so that a new token does not lose the announcement. The hash key is fixed,
 * since the result must be the same after a restart. */
static uint64_t id_of(const struct endpoint *line)
{
    static const struct hash_key fixed = {{0}};
    uint64_t id = hash_bytes(&fixed, 0, line->pins.items[0], line->pins.count * TLS_PIN_SIZE);
    id = hash_bytes(&fixed, id, (const uint8_t *)line->authority, strlen(line->authority));
    return hash_bytes(&fixed, id, (const uint8_t *)line->path, strlen(line->path));
}

static struct entry_key key_of(uint64_t id)
{
    struct entry_key key;
    text_format(key.text, sizeof key.text, "%016" PRIx64, id);
    return key;
}

json_t *relay_book_read(const char *state_dir)
{
    char path[PATH_CAPACITY + sizeof RELAY_BOOK_NAME];
    text_format(path, sizeof path, "%s/" RELAY_BOOK_NAME, state_dir);
    if (!*state_dir || (access(path, F_OK) != 0 && errno == ENOENT))
        return json_object();
    json_error_t cause;
    json_t *book = json_load_file(path, 0, &cause);
    if (json_is_object(book))
        return book;
    log_warn("relay_book_not_read", "file", path, "reason",
             book ? "it is not a JSON object" : cause.text, "effect",
             "only the config's pins and URLs are known");
    json_decref(book);
    return json_object();
}

/* Only an encrypted URL may be announced, since the token is sent there. */
static bool parse_url(const char *text, struct endpoint *place)
{
    return endpoint_parse(text, true, place, &(struct error){""}) && endpoint_is_secure(place);
}

static bool is_same_url(const struct endpoint *one, const struct endpoint *other)
{
    return one->scheme == other->scheme && one->port == other->port &&
           strcmp(one->host, other->host) == 0 && strcmp(one->path, other->path) == 0;
}

/* The same URL, reached with the same `#sni=` and `#address=`. */
static bool is_same_place(const struct endpoint *one, const struct endpoint *other)
{
    bool is_same = is_same_url(one, other) && strcmp(one->server_name, other->server_name) == 0 &&
                   one->addresses.count == other->addresses.count;
    for (size_t i = 0; is_same && i < one->addresses.count; i++)
        is_same = address_list_has(&other->addresses, &one->addresses.items[i]);
    return is_same;
}

static const char *pin_at(const json_t *object, const char *key)
{
    const char *pin = json_text_at(object, key);
    return tls_pins_add(&(struct tls_pins){0}, pin) ? pin : "";
}

/* The replicas of a relay get a new key one after another. So a next pin is kept until the pin
 * itself changes, even if some replica does not know of it yet. */
static const char *next_pin_of(const json_t *old, const json_t *info)
{
    const char *next = pin_at(info, "next_pin");
    bool has_same_key = strcmp(pin_at(old, "pin"), pin_at(info, "pin")) == 0;
    return !*next && has_same_key ? pin_at(old, "next_pin") : next;
}

static uint32_t number_at(const json_t *object, const char *key)
{
    json_int_t number = json_integer_value(json_object_get(object, key));
    return number > 0 && number <= INT32_MAX ? (uint32_t)number : 0;
}

static json_t *new_entry(const json_t *old, const struct endpoint *relay, const json_t *info)
{
    struct endpoint place;
    struct endpoint old_place;
    const char *url = json_text_at(info, "public_url");
    const char *old_url = json_text_at(old, "public_url");
    bool is_at_old_url = parse_url(old_url, &old_place) && is_same_url(relay, &old_place);
    bool is_move = json_is_true(json_object_get(old, "is_move")) ||
                   (is_at_old_url && relay->place == PLACE_CONFIGURED &&
                    !(parse_url(url, &place) && is_same_place(&place, &old_place)));
    const char *moved_to = json_text_at(old, "moved_to");
    json_int_t number = number_at(info, "announcement");
    json_int_t heard_at_line = number_at(old, "heard_at_line");
    if (relay->place == PLACE_CONFIGURED) {
        moved_to = "";
        heard_at_line = number;
    } else if (relay->place == PLACE_ANNOUNCED && is_move && is_at_old_url) {
        moved_to = old_url;
    }
    return json_pack("{s:I, s:I, s:s, s:s, s:s, s:b, s:s}", "announcement", number, "heard_at_line",
                     heard_at_line, "pin", pin_at(info, "pin"), "next_pin", next_pin_of(old, info),
                     "public_url", url, "is_move", is_move, "moved_to", moved_to);
}

/* A relay that was left behind by a move still says what it said then. That must not replace what
 * its successor has announced since. */
static bool is_left_behind(const json_t *old, const struct endpoint *relay, const json_t *info)
{
    return relay->place == PLACE_CONFIGURED && *json_text_at(old, "moved_to") &&
           number_at(info, "announcement") == number_at(old, "heard_at_line");
}

bool relay_book_note(json_t *book, const struct endpoint *relay, const json_t *info)
{
    struct entry_key key = key_of(relay->line_id);
    json_t *old = json_object_get(book, key.text);
    if (!endpoint_is_secure(relay) || number_at(info, "announcement") == 0 ||
        is_left_behind(old, relay, info))
        return false;
    json_t *entry = new_entry(old, relay, info);
    bool is_new = entry && !json_equal(entry, old) && json_object_set(book, key.text, entry) == 0;
    json_decref(entry);
    return is_new;
}

static bool has_line(const struct config *config, const char *key)
{
    for (size_t i = 0; i < config->relays.count; i++) {
        if (strcmp(key_of(id_of(&config->relays.items[i])).text, key) == 0)
            return true;
    }
    return false;
}

void relay_book_tidy(json_t *book, const struct config *config)
{
    for (void *at = json_object_iter(book), *next; at && json_object_size(book) > ENTRIES_MAX;
         at = next) {
        next = json_object_iter_next(book, at);
        if (!has_line(config, json_object_iter_key(at)))
            json_object_del(book, json_object_iter_key(at));
    }
}

static bool has_own_server_name(const struct endpoint *endpoint)
{
    return strcmp(endpoint->server_name, endpoint->host) != 0;
}

/* A URL without a pin stays verified by its CA. */
static void amend(struct endpoint *relay, const struct endpoint *line, const json_t *entry)
{
    relay->line_id = id_of(line);
    if (relay->place != PLACE_CONFIGURED) {
        memcpy(relay->token, line->token, sizeof relay->token);
        memcpy(relay->interface, line->interface, sizeof relay->interface);
        relay->http_version = line->http_version;
        if (has_own_server_name(line) && !has_own_server_name(relay))
            memcpy(relay->server_name, line->server_name, sizeof relay->server_name);
    }
    if (endpoint_has_pin(relay)) {
        tls_pins_add(&relay->pins, json_text_at(entry, "pin"));
        tls_pins_add(&relay->pins, json_text_at(entry, "next_pin"));
    }
}

static bool has_match(const struct endpoint_list *list, const struct endpoint *place,
                      bool (*is_same)(const struct endpoint *, const struct endpoint *))
{
    for (size_t i = 0; i < list->count; i++) {
        if (is_same(&list->items[i], place))
            return true;
    }
    return false;
}

static void append(struct endpoint_list *list, const struct endpoint *endpoint)
{
    memcpy(&list->items[list->count++], endpoint, sizeof *endpoint);
}

/* The config's own fallbacks always keep their room. */
static void add_stand_in(struct relay_choice *choice, const struct config *config,
                         const struct endpoint *relay)
{
    if (choice->fallbacks.count + config->fallbacks.count < ENDPOINT_LIST_MAX &&
        !has_match(&choice->relays, relay, is_same_place) &&
        !has_match(&choice->fallbacks, relay, is_same_place))
        append(&choice->fallbacks, relay);
}

static const json_t *entry_of(const json_t *book, const struct endpoint *line)
{
    return json_object_get(book, key_of(id_of(line)).text);
}

static void take_urls(struct relay_choice *choice, const json_t *book, const struct config *config,
                      size_t position)
{
    const struct endpoint *line = &config->relays.items[position];
    const json_t *entry = entry_of(book, line);
    struct endpoint *relay = &choice->relays.items[position];
    struct endpoint configured;
    struct endpoint other;
    memcpy(&configured, relay, sizeof configured);
    if (parse_url(json_text_at(entry, "moved_to"), &other) &&
        !has_match(&choice->relays, &other, is_same_place)) {
        other.place = PLACE_MOVED_TO;
        amend(&other, line, entry);
        memcpy(relay, &other, sizeof other);
    }
    /* The line's own URL is no stand-in, unless the relay has moved. It would lack the line's
     * `#address=`, so the provider would see a look-up of the host. */
    bool is_move = json_is_true(json_object_get(entry, "is_move"));
    if (parse_url(json_text_at(entry, "public_url"), &other) &&
        !has_match(&config->relays, &other, is_same_place) &&
        (is_move || !is_same_url(line, &other))) {
        other.place = PLACE_ANNOUNCED;
        amend(&other, line, entry);
        add_stand_in(choice, config, &other);
    }
    add_stand_in(choice, config, &configured); /* Unless it is still among the relays. */
}

static struct relay_choice *consult(const json_t *book, const struct config *config,
                                    bool takes_urls)
{
    struct relay_choice *choice = calloc(1, sizeof *choice);
    if (!choice)
        return NULL;
    for (size_t i = 0; i < config->relays.count; i++) {
        const struct endpoint *line = &config->relays.items[i];
        append(&choice->relays, line);
        amend(&choice->relays.items[i], line, entry_of(book, line));
    }
    for (size_t i = 0; takes_urls && i < config->relays.count; i++)
        take_urls(choice, book, config, i);
    for (size_t i = 0; i < config->fallbacks.count; i++)
        append(&choice->fallbacks, &config->fallbacks.items[i]);
    return choice;
}

struct relay_choice *relay_book_consult(const json_t *book, const struct config *config)
{
    return consult(book, config, true);
}

struct relay_choice *relay_book_consult_for_pins(const json_t *book, const struct config *config)
{
    return consult(book, config, false);
}

static bool takes_url(const json_t *book, const struct config *config, const char *url)
{
    struct endpoint place;
    struct relay_choice *choice = parse_url(url, &place) ? relay_book_consult(book, config) : NULL;
    bool takes = choice && (has_match(&choice->relays, &place, is_same_url) ||
                            has_match(&choice->fallbacks, &place, is_same_url));
    free(choice);
    return takes;
}

uint32_t relay_book_number(const json_t *book, const struct config *config,
                           const struct endpoint *relay)
{
    const json_t *entry = json_object_get(book, key_of(relay->line_id).text);
    const char *url = json_text_at(entry, "public_url");
    return !*url || takes_url(book, config, url) ? number_at(entry, "announcement") : 0;
}
