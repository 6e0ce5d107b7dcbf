/* dnsferry without a command: runs the daemon, with its control socket and its status page. */
#include "local/admin/control.h"
#include "local/admin/page/dashboard.h"
#include "local/commands/commands.h"
#include "local/daemon/daemon.h"

#include <stdlib.h>

/* DNS matters more than the commands do, so the daemon also serves without a control socket. */
static struct control *open_control(struct daemon *daemon, struct editor *editor)
{
    struct error error;
    if (daemon->state_fd < 0)
        return NULL;
    struct control *control =
        control_new(&daemon->runtime, daemon->reloader, editor, daemon->state_fd, &error);
    if (!control)
        log_warn("no_control_socket", "reason", error.text);
    return control;
}

static bool serve(struct daemon *daemon, struct editor *editor, struct error *error)
{
    struct dashboard *dashboard = NULL;
    if (daemon->runtime.service.config->admin.any.sa_family &&
        !(dashboard =
              error_if_null(error, dashboard_new(&daemon->runtime, daemon->reloader, editor))))
        return false;
    struct control *control = open_control(daemon, editor);
    bool has_served = daemon_serve(daemon, error);
    control_free(control);
    dashboard_free(dashboard);
    return has_served;
}

int command_run(char *const *arguments, struct error *error)
{
    struct config *config = error_if_null(error, calloc(1, sizeof *config));
    if (!config)
        return EXIT_FAILURE;
    enum options_result result = config_load(arguments, config, error);
    if (result != OPTIONS_LOADED) {
        config_free(config);
        return service_config_explain("dnsferry", &daemon_options, result);
    }
    struct daemon daemon;
    int status = daemon_open(&daemon, arguments, config, error);
    if (status == EXIT_SUCCESS) {
        struct editor *editor = error_if_null(error, editor_new(&daemon.runtime, daemon.reloader));
        status = editor && serve(&daemon, editor, error) ? EXIT_SUCCESS : EXIT_FAILURE;
        editor_free(editor);
    }
    daemon_close(&daemon);
    return status;
}
