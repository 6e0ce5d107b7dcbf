/* Reads each line as a relay's info, and has the book take it from one of the relays that it gives.
 * Whatever a relay announces, the token must go only to encrypted URLs, and the line's pin must
 * stay accepted at the line's own place. */
#include "local/resolve/relay_book.h"
#include "tests/fuzz/fuzz.h"

#define LINE "https://a.example#pin=AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA#token=t"

static size_t count_configured(const struct endpoint_list *list, const struct endpoint *line)
{
    size_t count = 0;
    for (const struct endpoint *relay = list->items; relay < list->items + list->count; relay++) {
        require(endpoint_is_secure(relay) && strcmp(relay->token, line->token) == 0);
        count += relay->place == PLACE_CONFIGURED && endpoint_has_pin(relay) &&
                 memcmp(relay->pins.items[0], line->pins.items[0], TLS_PIN_SIZE) == 0;
    }
    return count;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct config config = {.relays.count = 1};
    const struct endpoint *line = config.relays.items;
    require(endpoint_parse(LINE, true, config.relays.items, &(struct error){""}));
    json_t *book = json_object();
    for (struct bytes input = {data, size}; input.size > 0;) {
        struct bytes text = take_line(&input);
        json_t *info = json_loadb((const char *)text.data, text.size, 0, NULL);
        struct relay_choice *choice = relay_book_consult(book, &config);
        require(count_configured(&choice->relays, line) +
                    count_configured(&choice->fallbacks, line) ==
                1);
        bool is_from_fallback = text.size % 2 && choice->fallbacks.count > 0;
        relay_book_note(book, is_from_fallback ? choice->fallbacks.items : choice->relays.items,
                        info);
        free(choice);
        json_decref(info);
    }
    json_decref(book);
    return 0;
}
