/* The warnings about a config, and the hiding of tokens in whatever a message may quote. */
#include "common/base/secrets.h"
#include "local/config/config.h"
#include "tests/fuzz/fuzz.h"

#define CANARY "canary-that-must-not-be-shown"

static void warn_of(const char *path)
{
    char flag[60];
    text_format(flag, sizeof flag, "--config=%s", path);
    struct config *config = calloc(1, sizeof *config);
    require(config != NULL);
    struct option_warnings *warnings = &config->service.warnings;
    options_load_and_warn(&daemon_options, (char *[]){flag, NULL}, config, warnings,
                          &(struct error){""});
    require(warnings->count <= OPTION_WARNINGS_MAX);
    for (size_t i = 0; i < warnings->count && i < OPTION_WARNINGS_MAX - 1; i++)
        require(text_after(warnings->items[i].text, path) != NULL);
    config_free(config);
}

/* Nothing that stands before a token may keep it from being hidden. */
static void hide_after(struct bytes line)
{
    struct error message;
    char before[400];
    text_copy_part(before, sizeof before, (const char *)line.data, line.size);
    if (strstr(before, CANARY))
        return;
    error_format(&message, "%s#token=" CANARY, before);
    secrets_hide(&message);
    require(!strstr(message.text, CANARY));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    warn_of(as_file(data, size));
    hide_after(take_line(&(struct bytes){data, size}));
    return 0;
}
