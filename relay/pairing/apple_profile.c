/* Finds a URL that needs no pin, and puts it into a property list. */
#include "relay/pairing/apple_profile.h"

#include "common/base/text.h"
#include "common/service/doh.h"
#include "relay/announcement.h"
#include "relay/certificates.h"

#include <openssl/sha.h>
#include <openssl/x509v3.h>

enum {
    URL_CAPACITY = 2 * PATH_CAPACITY,
    HTTPS_PORT = 443,
};

/* Finds a name, other than a wildcard, for which the relay serves this certificate. */
static bool find_name(const struct certificates *certificates, X509 *certificate,
                      char host[TLS_HOST_CAPACITY])
{
    GENERAL_NAMES *names = X509_get_ext_d2i(certificate, NID_subject_alt_name, NULL, NULL);
    bool is_found = false;
    for (int i = 0; !is_found && i < sk_GENERAL_NAME_num(names); i++) {
        const GENERAL_NAME *entry = sk_GENERAL_NAME_value(names, i);
        is_found = entry->type == GEN_DNS &&
                   text_copy_part(host, TLS_HOST_CAPACITY,
                                  (const char *)ASN1_STRING_get0_data(entry->d.dNSName),
                                  (size_t)ASN1_STRING_length(entry->d.dNSName)) &&
                   dns_name_parse(host, &(struct dns_name){0}, &(struct error){""}) &&
                   certificates_choose(certificates, host) == certificate;
    }
    GENERAL_NAMES_free(names);
    return is_found;
}

static uint16_t own_port(const struct relay_config *config)
{
    for (size_t i = 0; i < config->listeners.count; i++) {
        if (config->listeners.items[i].is_secure)
            return address_port(&config->listeners.items[i].address);
    }
    return HTTPS_PORT;
}

/* A device cannot pin a key. So it takes `public-url` only if that has no pin, and otherwise a name
 * from a certificate that a CA has signed. */
static bool find_url(const struct relay_config *config, const struct certificates *certificates,
                     char url[URL_CAPACITY], struct error *error)
{
    struct announcement announcement;
    struct endpoint public;
    if (!announcement_make(&announcement, config, error))
        return false;
    bool has_public =
        endpoint_parse(announcement.url, true, &public, error) && endpoint_is_secure(&public);
    if (has_public && !endpoint_has_pin(&public))
        return text_format(url, URL_CAPACITY, "https://%s%s", public.authority, public.path);
    for (size_t i = 0; i < certificates->count; i++) {
        char host[TLS_HOST_CAPACITY];
        if (!certificate_is_self_signed(certificates->items[i]) &&
            find_name(certificates, certificates->items[i], host))
            return text_format(url, URL_CAPACITY, "https://%s:%u%s", host,
                               has_public ? public.port : own_port(config), config->path_prefix);
    }
    return FAIL(error, "a phone cannot pin a key; add a cert and a key from a CA, for a name that "
                       "is not a wildcard and that no earlier cert has");
}

static void print_entry(int depth, const char *key, const char *value)
{
    printf("%*s<key>%s</key><string>", 2 * depth, "", key);
    for (; *value; value++)
        printf(strchr("<>&", *value) ? "&#%d;" : "%c", *value);
    printf("</string>\n");
}

/* The identifier does not depend on the token, so a profile with a new token replaces the old
 * one. The UUID is a hash of the identifier (RFC 9562 section 5.8). */
static void print_payload(int depth, const char *type, const char *url, const char *name)
{
    char text[URL_CAPACITY + 128];
    uint8_t hash[SHA256_DIGEST_LENGTH] = {0};
    text_format(text, sizeof text, "%s %s %s", type, url, name);
    SHA256((const uint8_t *)text, strlen(text), hash);
    hash[6] = (uint8_t)((hash[6] & 0x0f) | 0x80);
    hash[8] = (uint8_t)((hash[8] & 0x3f) | 0x80);
    char uuid[40] = "";
    for (size_t i = 0; i < 16; i++)
        text_append(uuid, sizeof uuid, "%s%02X", i >= 4 && i <= 10 && i % 2 == 0 ? "-" : "",
                    hash[i]);
    print_entry(depth, "PayloadType", type);
    print_entry(depth, "PayloadUUID", uuid);
    text_format(text, sizeof text, "dnsferry.%s", uuid);
    print_entry(depth, "PayloadIdentifier", text);
    text_format(text, sizeof text, "dnsferry (%s)", name);
    print_entry(depth, "PayloadDisplayName", text);
    printf("%*s<key>PayloadVersion</key><integer>1</integer>\n", 2 * depth, "");
}

static void print_profile(const char *url, const char *name, const char *token)
{
    char server[URL_CAPACITY + sizeof DOH_PATH + TOKEN_CAPACITY];
    text_format(server, sizeof server, "%s" DOH_PATH "/%s", url, token);
    printf("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n"
           "<!DOCTYPE plist PUBLIC \"-//Apple//DTD PLIST 1.0//EN\" "
           "\"http://www.apple.com/DTDs/PropertyList-1.0.dtd\">\n"
           "<plist version=\"1.0\"><dict>\n");
    print_payload(1, "Configuration", url, name);
    print_entry(1, "PayloadScope", "System"); /* macOS refuses DNS settings for one user. */
    printf("  <key>PayloadContent</key><array><dict>\n");
    print_payload(2, "com.apple.dnsSettings.managed", url, name);
    printf("    <key>DNSSettings</key><dict>\n");
    print_entry(3, "DNSProtocol", "HTTPS");
    print_entry(3, "ServerURL", server);
    printf("    </dict>\n  </dict></array>\n</dict></plist>\n");
}

bool apple_profile_print(const struct relay_config *config, const char *name, const char *token,
                         struct error *error)
{
    struct certificates certificates = {0};
    char url[URL_CAPACITY];
    bool has_url = certificates_read(&certificates, config, error) &&
                   find_url(config, &certificates, url, error);
    certificates_release(&certificates);
    if (has_url)
        print_profile(url, name, token);
    return has_url;
}
