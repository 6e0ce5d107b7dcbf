/* Prints metrics' families and samples in Prometheus's text format. */
#include "common/base/metrics.h"

#include "common/base/text.h"

#include <event2/buffer.h>
#include <inttypes.h>
#include <stdarg.h>
#include <string.h>

PRINTF_LIKE(2, 3) static void print(struct metrics *metrics, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    metrics->failed |= evbuffer_add_vprintf(metrics->out, format, arguments) < 0;
    va_end(arguments);
}

static void begin_family(struct metrics *metrics, const char *name, const char *type,
                         const char *help)
{
    metrics->family = name;
    print(metrics, "# HELP %s_%s %s\n# TYPE %s_%s %s\n", metrics->prefix, name, help,
          metrics->prefix, name, type);
}

static void print_label(struct metrics *metrics, bool is_first, const char *name, const char *value)
{
    print(metrics, "%s%s=\"", is_first ? "{" : ",", name);
    for (; *value; value++)
        print(metrics, strchr("\"\\", *value) ? "\\%c" : "%c", *value);
    print(metrics, "\"");
}

/* `bound` is the upper bound of a histogram's bucket, or NULL for any other sample. */
static void print_name(struct metrics *metrics, const char *suffix, const char *const *labels,
                       const char *bound)
{
    print(metrics, "%s_%s%s", metrics->prefix, metrics->family, suffix);
    for (const char *const *label = labels; label && *label; label += 2)
        print_label(metrics, label == labels, label[0], label[1]);
    if (bound)
        print_label(metrics, !labels, "le", bound);
    print(metrics, labels || bound ? "} " : " ");
}

void metrics_family(struct metrics *metrics, const char *name, const char *help)
{
    const char *last_word = strrchr(name, '_');
    begin_family(metrics, name, last_word && strcmp(last_word, "_total") == 0 ? "counter" : "gauge",
                 help);
}

void metrics_sample(struct metrics *metrics, const char *const *labels, uint64_t value)
{
    print_name(metrics, "", labels, NULL);
    print(metrics, "%" PRIu64 "\n", value);
}

void metrics_single(struct metrics *metrics, const char *name, const char *help, uint64_t value)
{
    metrics_family(metrics, name, help);
    metrics_sample(metrics, NULL, value);
}

void metrics_histogram_family(struct metrics *metrics, const char *name, const char *help)
{
    begin_family(metrics, name, "histogram", help);
}

void metrics_histogram(struct metrics *metrics, const char *const *labels,
                       const struct histogram *histogram, double divisor)
{
    uint64_t below = 0;
    for (size_t i = 0; i < HISTOGRAM_BUCKETS; i++) {
        char bound[32];
        text_format(bound, sizeof bound, "%g", (double)(histogram->unit << i) / divisor);
        below += histogram->buckets[i];
        print_name(metrics, "_bucket", labels, bound);
        print(metrics, "%" PRIu64 "\n", below);
    }
    print_name(metrics, "_bucket", labels, "+Inf");
    print(metrics, "%" PRIu64 "\n", histogram->count);
    print_name(metrics, "_sum", labels, NULL);
    print(metrics, "%.15g\n", (double)histogram->sum / divisor);
    print_name(metrics, "_count", labels, NULL);
    print(metrics, "%" PRIu64 "\n", histogram->count);
}
