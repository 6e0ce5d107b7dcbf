/* Counts the samples that a pattern matches. */
#include "local/lists/breadth.h"

#include <string.h>

enum {
    BROAD_MATCHES = 3
};

static bool matches(const struct pattern *pattern, const char *sample)
{
    struct subject subject;
    subject.size = strlen(sample);
    memcpy(subject.text, sample, subject.size + 1);
    if (!pattern->expression)
        return pattern_fits(pattern, &subject);
    struct matcher *matcher = matcher_new(subject_name(&subject));
    bool is_match = matcher && matcher_try(matcher, pattern->expression) == MATCH_YES;
    matcher_free(matcher);
    return is_match;
}

bool pattern_is_broad(const struct pattern *pattern)
{
    static const char *const samples[] = {
        "|.www.kalmia.com^",    "|.api.birchgrove.com^", "|.cdn7.quoll-inn.net^",
        "|.www.shipyard.org^",  "|.zenithbay.com^",      "|.img.eu.vortex.de^",
        "|.www.fjord24.co.uk^", "|.login.mudpie.com^",
    };
    size_t count = 0;
    for (size_t i = 0; i < COUNT_OF(samples); i++)
        count += matches(pattern, samples[i]);
    return count >= BROAD_MATCHES;
}
