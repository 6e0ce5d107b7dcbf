/* Describes the state of the hosts and leases in status.json, and in what the commands print. */
#include "local/names/hosts/report.h"

#include "common/base/text.h"
#include "common/service/condition.h"
#include "common/service/json_reply.h"

json_t *hosts_status(struct hosts *hosts)
{
    json_t *problems = json_array();
    for (enum hosts_part part = 0; hosts && part < HOSTS_PARTS; part++) {
        struct error problem = hosts_problem(hosts, part);
        if (*problem.text)
            problems = json_appended(problems, json_string(problem.text));
    }
    return json_pack("{s:b, s:o}", "is_loading", hosts && hosts_are_loading(hosts), "problems",
                     problems);
}

bool hosts_warn(struct hosts *hosts, json_t *warnings)
{
    bool is_added =
        !hosts || !hosts_are_loading(hosts) ||
        warnings_add(warnings, "The hosts and lease files are still loading, so some of "
                               "their names are missing.");
    for (enum hosts_part part = 0; hosts && part < HOSTS_PARTS; part++) {
        struct error problem = hosts_problem(hosts, part);
        is_added &= !*problem.text || warnings_add(warnings, "%s.", problem.text);
    }
    return is_added;
}

void hosts_append_problems(struct hosts *hosts, struct error *text)
{
    for (enum hosts_part part = 0; hosts && part < HOSTS_PARTS; part++) {
        struct error problem = hosts_problem(hosts, part);
        if (*problem.text)
            text_append(text->text, sizeof text->text, "\nWarning: %s", problem.text);
    }
}
