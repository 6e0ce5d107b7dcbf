/* Sorts the values of --listen into plain and encrypted ones. */
#include "local/config/listen_options.h"

#include "common/base/config/option_types.h"
#include "common/base/text.h"

const struct encrypted_address *encrypted_addresses_find(const struct encrypted_addresses *list,
                                                         const struct address *address)
{
    for (size_t i = 0; i < list->count; i++) {
        if (address_equal(&list->items[i].address, address))
            return &list->items[i];
    }
    return NULL;
}

static bool add_encrypted(struct encrypted_addresses *list, const char *text, bool is_https,
                          struct error *error)
{
    struct encrypted_address added = {.is_https = is_https};
    if (strchr(text, '/'))
        return FAIL(error, "give only an address and a port; the path is always /dns-query");
    if (!option_has_room(list->count, ADDRESS_LIST_MAX, error) ||
        !option_is_one_value(text, error) ||
        !address_parse(text, is_https ? 443 : 853, &added.address, error))
        return false;
    const struct encrypted_address *known = encrypted_addresses_find(list, &added.address);
    if (!known)
        list->items[list->count++] = added;
    return !known || known->is_https == is_https ||
           FAIL(error, "%s cannot serve both tls:// and https://", text);
}

static bool parse_listen(const struct option_spec *spec, const char *text, void *field,
                         struct error *error)
{
    struct listen_addresses *listen = field;
    const char *https = text_after(text, "https://");
    const char *address = https ? https : text_after(text, "tls://");
    if (address)
        return add_encrypted(&listen->encrypted, address, https != NULL, error);
    if (strstr(text, "://"))
        return FAIL(error, "\"%s\" is not ADDR:PORT, tls://ADDR:PORT or https://ADDR:PORT", text);
    return option_addresses.parse(spec, text, &listen->plain, error);
}

const struct option_type option_listen = {"ADDR:PORT", true, parse_listen};
