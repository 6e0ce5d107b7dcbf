/* Both programs' config files. No file that one of them names is opened. */
#include "local/config/config.h"
#include "relay/config.h"
#include "tests/fuzz/fuzz.h"

static void load(const struct option_table *table, size_t config_size, const char *path)
{
    char flag[60];
    text_format(flag, sizeof flag, "--config=%s", path);
    void *config = calloc(1, config_size);
    struct error error;
    enum options_result result = options_load(table, (char *[]){flag, NULL}, config, &error);
    require(result == OPTIONS_LOADED ||
            (result == OPTIONS_INVALID && text_after(error.text, path)));
    options_release(table, config);
    free(config);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const char *path = as_file(data, size);
    load(&daemon_options, sizeof(struct config), path);
    load(&relay_options, sizeof(struct relay_config), path);
    return 0;
}
