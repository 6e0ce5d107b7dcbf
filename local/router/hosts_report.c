/* The hosts and leases in status.json, and in what the commands print. */
#include "local/router/hosts_report.h"

#include "common/base/text.h"
#include "common/service/json_reply.h"

#include <stdio.h>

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

void hosts_print_status(const json_t *status)
{
    if (json_is_true(json_object_get(status, "is_loading")))
        printf(
            "The hosts and lease files are still loading, so some of their names are missing.\n");
    const json_t *problems = json_object_get(status, "problems");
    for (size_t i = 0; i < json_array_size(problems); i++) {
        const char *problem = json_string_value(json_array_get(problems, i));
        printf("Warning: %s\n", problem ? problem : "");
    }
}

void hosts_append_problems(struct hosts *hosts, struct error *text)
{
    for (enum hosts_part part = 0; hosts && part < HOSTS_PARTS; part++) {
        struct error problem = hosts_problem(hosts, part);
        size_t length = strlen(text->text);
        if (*problem.text)
            text_format(text->text + length, sizeof text->text - length, "\nWarning: %s",
                        problem.text);
    }
}
