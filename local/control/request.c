/* Parses the control socket's request line. */
#include "local/control/request.h"

#include "common/base/text.h"
#include "common/dns/present.h"

static const struct {
    const char *word;
    bool needs_name;
} verbs[] = {
    [CONTROL_STATUS] = {"status", false}, [CONTROL_RELOAD] = {"reload", false},
    [CONTROL_FLUSH] = {"flush", true},    [CONTROL_FLUSH_ZONE] = {"flush-zone", true},
    [CONTROL_LOOKUP] = {"lookup", true},
};

bool control_request_parse(char *line, struct control_request *request, struct error *error)
{
    const char *verb = text_next_word(&line);
    const char *name = text_next_word(&line);
    const char *type = text_next_word(&line);
    request->key = (struct dns_key){.type = DNS_TYPE_A, .class = DNS_CLASS_IN};
    if ((name && !dns_name_parse(name, &request->key.name, error)) ||
        (type && !dns_type_parse(type, &request->key.type, error)))
        return false;
    for (size_t i = 0; verb && i < COUNT_OF(verbs); i++) {
        if (strcmp(verb, verbs[i].word) == 0 && (name || !verbs[i].needs_name)) {
            request->verb = (enum control_verb)i;
            return true;
        }
    }
    return FAIL(error, CONTROL_NOT_UNDERSTOOD);
}
