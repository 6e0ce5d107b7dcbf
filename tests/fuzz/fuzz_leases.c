/* A lease file in any format. Whatever it holds, no lease may take a name that is not its to take.
 */
#include "common/base/clock.h"
#include "local/names/hosts/directory.h"
#include "local/names/hosts/lease_file.h"
#include "tests/fuzz/fuzz.h"

enum {
    NOW_S = 1900000000
};

static const struct dns_answer *look_up(const struct directory *directory, const char *name,
                                        uint16_t type)
{
    static struct dns_buffer buffer;
    struct dns_key key = {.type = type, .class = DNS_CLASS_IN};
    if (!dns_name_parse(name, &key.name, &(struct error){""}))
        return NULL;
    const struct dns_answer *answer = directory_answer(directory, &key, NOW_S, &buffer);
    if (answer) {
        static struct dns_buffer checked;
        const char *problem;
        store_u16(answer->wire + DNS_AT_FLAGS, DNS_FLAG_QR);
        require(dns_answer_import(&key, (struct bytes){answer->wire, answer->size}, &checked,
                                  &problem) != NULL);
    }
    return answer;
}

static bool take(void *context, const struct lease *lease, struct error *error)
{
    require(lease->address.any.sa_family != AF_UNSPEC && lease->ends_at_s >= 0 &&
            memchr(lease->name, '\0', sizeof lease->name));
    if (!directory_add_lease(context, lease, error))
        return false;
    look_up(context, lease->name, DNS_TYPE_A);
    require(!look_up(context, lease->name, DNS_TYPE_DS));
    return true;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const struct dns_name domain = {5, "\3lan"};
    static const char *const denied[] = {"wpad", "wpad.lan", "isatap.lan", "localhost",
                                         "a.example"};
    struct error error;
    const char *format;
    struct directory *directory = directory_new(&domain, &error);
    require(directory != NULL);
    lease_file_read(as_file(data, size), &(struct input_budget){.until_ms = NEVER},
                    (struct lease_sink){take, directory}, &format, &error);
    for (size_t i = 0; i < COUNT_OF(denied); i++)
        require(!look_up(directory, denied[i], DNS_TYPE_A));
    directory_free(directory);
    return 0;
}
