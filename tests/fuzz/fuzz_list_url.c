/* The first line is a list's URL, and each other one the Location of a redirect. */
#include "local/config/list_url.h"
#include "tests/fuzz/fuzz.h"

static const char *next_text(struct bytes *input)
{
    static char text[2 * LIST_URL_CAPACITY];
    struct bytes line = take_line(input);
    text_copy_part(text, sizeof text, (const char *)line.data, line.size);
    return text;
}

static void require_fit_for_a_request(const struct list_url *url)
{
    require(*url->target == '/' && !strpbrk(url->target, " \t\r\n#"));
    require(*url->server.host && !strpbrk(url->server.authority, "\r\n@/"));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct bytes input = {data, size};
    struct list_url url;
    struct error error;
    if (!list_url_parse(next_text(&input), &url, &error))
        return 0;
    require_fit_for_a_request(&url);
    while (input.size > 0) {
        bool was_secure = endpoint_is_secure(&url.server);
        if (!list_url_follow(&url, next_text(&input), &error))
            break;
        require(!was_secure || endpoint_is_secure(&url.server));
        require_fit_for_a_request(&url);
    }
    return 0;
}
