/* A control request is refused with a reason, or means the same when it is written out again. */
#include "local/admin/request.h"
#include "local/names/devices/pause.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const char *const words[] = {
        [CONTROL_STATUS] = "status",
        [CONTROL_RELOAD] = "reload",
        [CONTROL_FLUSH] = "flush",
        [CONTROL_FLUSH_ZONE] = "flush-zone",
        [CONTROL_LOOKUP] = "lookup",
        [CONTROL_EXPLAIN] = "explain",
        [CONTROL_ASK] = "ask",
        [CONTROL_PAUSE] = "pause",
        [CONTROL_TAIL] = "tail",
        [CONTROL_UPDATE_LISTS] = "update-lists",
        [CONTROL_BLOCK] = "block",
        [CONTROL_ALLOW] = "allow",
        [CONTROL_TAKE_BACK] = "take-back",
    };
    char line[4096];
    text_copy_part(line, sizeof line, (const char *)data, size);
    struct control_request request;
    struct error error = {""};
    if (!control_request_parse(line, &request, &error)) {
        require(*error.text != '\0');
        return 0;
    }
    require(strcmp(text_trim(line), words[request.verb]) == 0);
    if (request.key.name.size == 0) {
        require(request.verb == CONTROL_STATUS || request.verb == CONTROL_RELOAD ||
                request.verb >= CONTROL_PAUSE);
        require(request.pause_ms >= 0 && request.pause_ms <= PAUSE_MAX_MS);
        /* These go into a line of a list. */
        require(!strpbrk(request.edit.name, "\n |^$,*#") && !strpbrk(request.edit.group, "\n |,~"));
        return 0;
    }
    struct control_request again;
    require(text_format(line, sizeof line, "%s %s TYPE%u", words[request.verb],
                        dns_name_text(&request.key.name).text, request.key.type));
    require(control_request_parse(line, &again, &error));
    require(again.verb == request.verb && dns_key_equal(&again.key, &request.key));
    return 0;
}
