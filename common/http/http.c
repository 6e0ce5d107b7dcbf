/* Compares header names, media types and paths, and handles dates and Alt-Svc. */
#include "common/http/http.h"

#include "common/base/address.h"
#include "common/base/text.h"

#include <strings.h>
#include <time.h>

bool http_is_media_type(const char *value, const char *type)
{
    const char *rest = text_after(value, type);
    return rest && (*rest == '\0' || *rest == ';' || *rest == ' ');
}

bool http_path_is(const char *path, const char *wanted)
{
    size_t length = strcspn(path, "?");
    return length == strlen(wanted) && memcmp(path, wanted, length) == 0;
}

bool http_name_is(struct bytes name, const char *lower_case)
{
    return name.size == strlen(lower_case) &&
           strncasecmp((const char *)name.data, lower_case, name.size) == 0;
}

#define DATE_FORMAT "%a, %d %b %Y %H:%M:%S GMT"

int64_t http_date_parse(const char *text)
{
    struct tm date = {0};
    return strptime(text, DATE_FORMAT, &date) ? MAX(timegm(&date), 0) : 0;
}

struct http_date http_date_of(int64_t calendar_s)
{
    struct http_date date = {""};
    struct tm parts;
    if (gmtime_r(&(time_t){(time_t)calendar_s}, &parts))
        strftime(date.text, sizeof date.text, DATE_FORMAT, &parts);
    return date;
}

bool http_alt_svc_of(const char *authority, char value[HTTP_ALT_SVC_CAPACITY])
{
    char host[HTTP_AUTHORITY_CAPACITY];
    uint16_t port = 443;
    return address_split(authority, host, sizeof host, &port, &(struct error){""}) &&
           text_format(value, HTTP_ALT_SVC_CAPACITY, "h3=\":%u\"", port);
}
