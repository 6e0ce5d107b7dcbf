/* Sorts the values of --listen into plain and encrypted ones. */
#include "local/config/listen_options.h"

#include "common/base/config/option_types.h"
#include "common/base/text.h"
#include "common/http/quic/quic.h"

static const char *const prefixes[] = {
    [LISTEN_HTTPS] = "https://", [LISTEN_TLS] = "tls://", [LISTEN_QUIC] = "quic://"};

bool encrypted_addresses_have_tcp(const struct encrypted_addresses *list,
                                  const struct address *address)
{
    for (size_t i = 0; i < list->count; i++) {
        if (list->items[i].kind != LISTEN_QUIC && address_equal(&list->items[i].address, address))
            return true;
    }
    return false;
}

static bool add_encrypted(struct encrypted_addresses *list, const char *text, enum listen_kind kind,
                          struct error *error)
{
    struct encrypted_address added = {.kind = kind};
    if (!HAVE_QUIC && kind == LISTEN_QUIC)
        return FAIL(error, NO_QUIC_IN_BUILD);
    if (strchr(text, '/'))
        return FAIL(error, "give only an address and a port; the path is always /dns-query");
    if (!option_has_room(list->count, ADDRESS_LIST_MAX, error) ||
        !option_is_one_value(text, error) ||
        !address_parse(text, kind == LISTEN_HTTPS ? 443 : 853, &added.address, error))
        return false;
    for (const struct encrypted_address *known = list->items; known < list->items + list->count;
         known++) {
        if (address_equal(&known->address, &added.address) &&
            (known->kind == kind || known->kind == LISTEN_HTTPS || kind == LISTEN_HTTPS))
            return known->kind == kind || FAIL(error, "%s cannot serve both %s and https://", text,
                                               prefixes[MAX(known->kind, kind)]);
    }
    list->items[list->count++] = added;
    return true;
}

static bool parse_listen(const struct option_spec *spec, const char *text, void *field,
                         struct error *error)
{
    struct listen_addresses *listen = field;
    for (size_t kind = 0; kind < COUNT_OF(prefixes); kind++) {
        const char *address = text_after(text, prefixes[kind]);
        if (address)
            return add_encrypted(&listen->encrypted, address, (enum listen_kind)kind, error);
    }
    if (strstr(text, "://"))
        return FAIL(error, "\"%s\" is not ADDR:PORT, or that after tls://, https:// or quic://",
                    text);
    return option_addresses.parse(spec, text, &listen->plain, error);
}

const struct option_type option_listen = {"ADDR:PORT", true, parse_listen};
