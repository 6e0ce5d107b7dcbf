/* Parses the control socket's request line. */
#include "local/admin/request.h"

#include "common/base/config/option_types.h"
#include "common/base/text.h"
#include "common/dns/present.h"
#include "local/names/devices/pause.h"

static const struct {
    const char *word;
    bool needs_subject;
} verbs[] = {
    [CONTROL_STATUS] = {"status", false},
    [CONTROL_RELOAD] = {"reload", false},
    [CONTROL_FLUSH] = {"flush", true},
    [CONTROL_FLUSH_ZONE] = {"flush-zone", true},
    [CONTROL_LOOKUP] = {"lookup", true},
    [CONTROL_EXPLAIN] = {"explain", true},
    [CONTROL_ASK] = {"ask", true},
    [CONTROL_PAUSE] = {"pause", true},
    [CONTROL_TAIL] = {"tail", false},
    [CONTROL_UPDATE_LISTS] = {"update-lists", false},
    [CONTROL_BLOCK] = {"block", true},
    [CONTROL_ALLOW] = {"allow", true},
    [CONTROL_TAKE_BACK] = {"take-back", true},
};

static bool parse_for_group(const char *subject, const char *group, struct control_request *request,
                            struct error *error)
{
    static const struct option_spec duration = {
        .name = "pause", .type = &option_duration, .max = PAUSE_MAX_MS};
    struct own_edit *edit = &request->edit;
    if (request->verb == CONTROL_PAUSE)
        return option_duration.parse(&duration, subject, &request->pause_ms, error) &&
               (!*group || group_name_check(group, error)) &&
               text_copy(edit->group, sizeof edit->group, group);
    edit->kind = request->verb == CONTROL_BLOCK   ? OWN_BLOCK
                 : request->verb == CONTROL_ALLOW ? OWN_ALLOW
                                                  : OWN_TAKE_BACK;
    return own_edit_set(edit, subject, group, error);
}

static bool parse_subject(const char *subject, char *rest, struct control_request *request,
                          struct error *error)
{
    if (request->verb == CONTROL_PAUSE || request->verb >= CONTROL_BLOCK)
        return parse_for_group(subject, text_trim(rest), request, error);
    const char *type = text_next_word(&rest);
    const char *client = text_next_word(&rest);
    return dns_name_parse(subject, &request->key.name, error) &&
           (!type || dns_type_parse(type, &request->key.type, error)) &&
           (!client || address_parse(client, DNS_PORT, &request->client, error));
}

bool control_request_parse(char *line, struct control_request *request, struct error *error)
{
    const char *verb = text_next_word(&line);
    const char *subject = text_next_word(&line);
    *request = (struct control_request){.key = {.type = DNS_TYPE_A, .class = DNS_CLASS_IN}};
    for (size_t i = 0; verb && i < COUNT_OF(verbs); i++) {
        if (strcmp(verb, verbs[i].word) == 0 && (subject || !verbs[i].needs_subject)) {
            request->verb = (enum control_verb)i;
            return !subject || parse_subject(subject, line, request, error);
        }
    }
    return FAIL(error, CONTROL_NOT_UNDERSTOOD);
}
