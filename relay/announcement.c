/* Rebuilds `public-url` around the certificates that the relay has. */
#include "relay/announcement.h"

#include "common/base/text.h"
#include "relay/certificates.h"

#include <zlib.h>

struct pin_text pin_text_of(const X509 *certificate)
{
    struct pin_text result = {""};
    uint8_t pin[TLS_PIN_SIZE];
    if (certificate && tls_pin_of(certificate, pin))
        base64_encode((struct bytes){pin, sizeof pin}, BASE64_URL, result.text);
    return result;
}

/* Whether the URL leads to the relay's own TLS, and not to a reverse proxy with a key of its own. A
 * port that the relay does not listen on may still be forwarded to it, unless it has a proxy. */
static bool is_own_tls(const struct relay_config *config, const struct endpoint *url)
{
    for (size_t i = 0; i < config->listeners.count; i++) {
        const struct relay_listener *listener = &config->listeners.items[i];
        if (listener->is_secure &&
            (config->trusted_proxies.count == 0 || address_port(&listener->address) == url->port))
            return config->cert_files.count > 0;
    }
    return false;
}

/* A daemon of version 0.1.0 heeds only the last pin, so that is the one in use. A further
 * certificate from a CA is not pinned, since its next renewal may bring another key unannounced. */
static void append_pins(struct announcement *announcement, const struct certificates *certificates,
                        const struct endpoint *url)
{
    X509 *served = certificates_choose(certificates, url->server_name);
    if (served != certificates->items[0] && !certificate_is_self_signed(served))
        return;
    if (served == certificates->items[0] && certificates->next)
        text_append(announcement->url, sizeof announcement->url, "#pin=%s",
                    announcement->next_pin.text);
    text_append(announcement->url, sizeof announcement->url, "#pin=%s", pin_text_of(served).text);
}

static void write_url(struct announcement *announcement, const struct relay_config *config,
                      const struct certificates *certificates)
{
    char copy[PATH_CAPACITY];
    struct endpoint url;
    text_copy(copy, sizeof copy, config->public_url);
    bool is_valid = endpoint_parse(copy, true, &url, &(struct error){""});
    bool has_own_pins = is_valid && endpoint_has_pin(&url) && is_own_tls(config, &url);
    bool lacks_prefix = is_valid && !*url.path && *config->path_prefix;
    if (is_valid)
        option_respell_port(strchr(copy, '/') + strlen("//"), sizeof copy - strlen("https://"));
    char *rest = copy;
    char *place = strsep(&rest, "#");
    for (size_t end = strlen(place); lacks_prefix && place[end - 1] == '/';)
        place[--end] = '\0';
    text_format(announcement->url, sizeof announcement->url, "%s%s", place,
                lacks_prefix ? config->path_prefix : "");
    /* The URL may have been pasted with a home's token. */
    for (const char *attribute; (attribute = strsep(&rest, "#"));) {
        if (!text_after(attribute, "token=") && !(has_own_pins && text_after(attribute, "pin=")))
            text_append(announcement->url, sizeof announcement->url, "#%s", attribute);
    }
    if (has_own_pins)
        append_pins(announcement, certificates, &url);
}

bool announcement_make(struct announcement *announcement, const struct relay_config *config,
                       struct error *error)
{
    struct certificates certificates = {0};
    memset(announcement, 0, sizeof *announcement);
    bool is_read = certificates_read(&certificates, config, error);
    if (is_read) {
        announcement->pin = pin_text_of(certificates.items[0]);
        announcement->next_pin = pin_text_of(certificates.next);
        write_url(announcement, config, &certificates);
    }
    /* It stays below 2^31, which every reader of JSON can hold. */
    if (*announcement->url || *announcement->next_pin.text)
        announcement->number =
            (uint32_t)crc32(0, (const uint8_t *)announcement, sizeof *announcement) >> 1 | 1;
    certificates_release(&certificates);
    return is_read;
}

struct announcement announcement_for_display(const struct announcement *announcement)
{
    struct announcement shown = *announcement;
    struct endpoint url;
    bool is_valid = endpoint_parse(announcement->url, true, &url, &(struct error){""});
    text_copy(shown.url, sizeof shown.url, is_valid ? url.label : "");
    return shown;
}

static bool add_text(json_t *object, const char *key, const char *text)
{
    char printable[2 * PATH_CAPACITY];
    text_copy(printable, sizeof printable, text);
    text_make_printable(printable);
    return !*text || json_object_set_new(object, key, json_string(printable)) == 0;
}

bool announcement_add_to(const struct announcement *announcement, json_t *object)
{
    return announcement->number == 0 ||
           (json_object_set_new(object, "announcement", json_integer(announcement->number)) == 0 &&
            add_text(object, "pin", announcement->pin.text) &&
            add_text(object, "next_pin", announcement->next_pin.text) &&
            add_text(object, "public_url", announcement->url));
}
