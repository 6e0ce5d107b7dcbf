/* Holds the words for each cause, and fills in their placeholders. */
#include "local/admin/explanation.h"

#include "common/base/text.h"
#include "common/dns/present.h"
#include "common/service/json_reply.h"

enum part {
    PART_SENTENCE,
    PART_CULPRIT,
    PART_REMEDY,
    PART_CONFIG,
    PARTS,
};

#define FORGED "the site, or someone who forged its answer"
#define UNCHECKED "Only the site's owner can mend that. To use the site unchecked meanwhile, add:"
#define CHECK "run \"dnsferry check\" on the router."

static const struct {
    const char *name;
    const char *parts[PARTS];
} explanations[CAUSES] = {
    [CAUSE_CACHED] = {"cached", {"The answer was in memory."}},
    [CAUSE_FETCHED] = {"fetched", {"The answer had to be asked for."}},
    [CAUSE_STALE] = {"stale", {"An expired answer was used, since no fresh one was at hand."}},
    [CAUSE_NO_DATA] = {"no_data", {"The name exists, but has no {type} record."}},
    [CAUSE_NO_SUCH_NAME] = {"no_such_name",
                            {"There is no such name.", "the site, or a typing mistake",
                             "If the name is right, only its owner can mend that."}},
    [CAUSE_OWN_NAME] = {"own_name", {"It is one of the home's own names."}},
    [CAUSE_BUILT_IN] = {"built_in", {"The router answers such questions itself."}},
    [CAUSE_STAYS_HOME] = {"stays_home",
                          {"Such a name can only be in the home, and no device or record has it.",
                           "the device, or your settings",
                           "If the name should exist, give it an address:",
                           "record = {name} A ADDRESS"}},
    [CAUSE_SAFE_SEARCH] = {"safe_search", {"Safe search led the device to the filtered service."}},
    [CAUSE_CANARY] = {"canary",
                      {"Firefox was told to keep using this router, so that the lists hold."}},
    [CAUSE_DROPPED_TYPE] = {"dropped_type",
                            {"Records of the type {type} are hidden by the drop-type setting.",
                             "your settings",
                             "If the site needs them, take {type} out of the drop-type line."}},
    [CAUSE_RECORD_LOOP] = {"record_loop",
                           {"The CNAMEs in your records lead in a circle.", "your settings",
                            "Let one of those record lines end in an address."}},
    [CAUSE_LISTED] = {"listed",
                      {"It is blocked by the rule {reason} in {list}.", "your lists",
                       "If you need the name, allow it."}},
    [CAUSE_LISTED_ALIAS] = {"listed_alias",
                            {"It is an alias (CNAME) of {subject}, which is blocked by the rule "
                             "{reason} in {list}.",
                             "your lists", "If you need the name, allow it."}},
    [CAUSE_REBINDING] = {"rebinding",
                         {"Rebind protection withheld the answer, since it has a private address.",
                          "your settings", "Allowing the name does not help. If you trust it, add:",
                          "rebind-allow = {subject}"}},
    [CAUSE_RESOLVER_BLOCK] =
        {"resolver_block",
         {"It is blocked outside the home, by a filter at or behind {subject}.", "the resolver",
          "Allowing the name here does not help. Ask that filter's operator, "
          "or send the name to a resolver that does not filter:",
          "route = {name}=SERVER"}},
    [CAUSE_BOGUS] = {"bogus",
                     {"The DNSSEC signatures of {subject} are wrong or missing, so the answer "
                      "cannot be trusted.",
                      FORGED, UNCHECKED, "insecure = {subject}"}},
    [CAUSE_BOGUS_DATE] = {"bogus_date",
                          {"The DNSSEC signatures of {subject} are not valid at today's date.",
                           "the site, or this router's clock",
                           "If the router's clock is right, only the site's owner can mend that. "
                           "To use the site unchecked meanwhile, add:",
                           "insecure = {subject}"}},
    [CAUSE_BOGUS_TOP] =
        {"bogus_top",
         {"The DNSSEC signatures of the zone \"{subject}\", which many sites share, "
          "could not be confirmed.",
          "the resolver, or this router's clock", "See that the clock is right, and " CHECK}},
    [CAUSE_BOGUS_UPSTREAM] = {"bogus_upstream",
                              {"The resolver found the DNSSEC signatures of {subject} wrong, and "
                               "withheld the answer.",
                               FORGED, UNCHECKED, "dnssec = validate\ninsecure = {subject}"}},
    [CAUSE_RESOLVER_FAILURE] = {"resolver_failure",
                                {"The question reached {subject}, but no answer could be found "
                                 "from there.",
                                 "the site, most likely",
                                 "Try again later. If many sites fail, " CHECK}},
    [CAUSE_REFUSED] = {"refused",
                       {"The question was refused by {subject}, or by a resolver behind it.",
                        "that server",
                        "Ask its operator whether the home may use it, or choose another."}},
    [CAUSE_ROUTE_FAILURE] = {"route_failure",
                             {"No usable answer came from {subject}.",
                              "that server, or the way to it",
                              "See that the server runs and that any VPN is up, or correct the "
                              "route line."}},
    [CAUSE_NO_ANSWER] = {"no_answer",
                         {"No answer came from {subject}.", "the connection, or that server",
                          "If many sites fail, see that the internet is up, and " CHECK}},
    [CAUSE_THROTTLED] = {"throttled",
                         {"The home has sent more queries than {subject} accepts.",
                          "a busy device, or that server's limit",
                          "Look for the busiest device, or raise the relay's rate-limit."}},
    [CAUSE_BUSY] = {"busy",
                    {"The router had no room for one more query.", "a busy device",
                     "Look for the busiest device, or raise max-inflight."}},
    [CAUSE_NOT_ASKED] = {"not_asked",
                         {"Nothing in the home stops it, and it would be asked of {subject}."}},
};

const char *cause_name(enum query_cause cause)
{
    return explanations[cause].name;
}

struct placeholder {
    const char *mark;
    const char *text;
};

/* `placeholders` ends with one that has no mark. */
static json_t *fill_in(const char *form, const struct placeholder *placeholders)
{
    char text[JSON_PRINTABLE_MAX + 1] = "";
    while (*form) {
        const struct placeholder *found = placeholders;
        while (found->mark && !text_after(form, found->mark))
            found++;
        size_t length = found->mark ? strlen(found->mark) : 1 + strcspn(form + 1, "{");
        struct error value;
        error_format(&value, "%s", found->mark ? found->text : "");
        text_make_printable(value.text);
        text_append(text, sizeof text, "%s%.*s", value.text, found->mark ? 0 : (int)length, form);
        form += length;
    }
    return json_string(text);
}

static json_t *entry_of(enum query_cause cause, const struct placeholder *placeholders)
{
    json_t *parts[PARTS];
    for (size_t i = 0; i < PARTS; i++) {
        const char *form = explanations[cause].parts[i];
        parts[i] = fill_in(form ? form : "", placeholders);
    }
    return json_pack("{s:o, s:o, s:o, s:o}", "sentence", parts[PART_SENTENCE], "culprit",
                     parts[PART_CULPRIT], "remedy", parts[PART_REMEDY], "config",
                     parts[PART_CONFIG]);
}

json_t *explanation_templates(void)
{
    json_t *templates = json_object();
    for (enum query_cause cause = 0; cause < CAUSES; cause++) {
        if (json_object_set_new(templates, cause_name(cause),
                                entry_of(cause, &(struct placeholder){0})) != 0) {
            json_decref(templates);
            return NULL;
        }
    }
    return templates;
}

/* From the first word, which in a rule or a reason may be a name. */
static void drop_last_dot(char *text)
{
    size_t length = strcspn(text, " ");
    if (length > 1 && text[length - 1] == '.')
        memmove(text + length - 1, text + length, strlen(text + length) + 1);
}

json_t *explanation_of(const struct dns_key *key, const struct query_account *account)
{
    struct dns_name_text name = dns_name_dotless_text(&key->name);
    struct dns_type_text type = dns_type_text(key->type);
    char reason[sizeof account->reason];
    text_copy(reason, sizeof reason, account->reason);
    drop_last_dot(reason);
    return entry_of(account->cause, (struct placeholder[]){{"{name}", name.text},
                                                           {"{type}", type.text},
                                                           {"{reason}", reason},
                                                           {"{list}", account->list},
                                                           {"{subject}", account->subject},
                                                           {0}});
}
