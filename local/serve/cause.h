/* Says why a query ended as it did, finely enough to tell the owner what to do about it. The words
 * for each cause are in local/admin/explanation.c. */
#pragma once

#include "common/service/tally.h"
#include "common/upstream/resolver/waiter.h"
#include "local/serve/objection.h"

enum query_cause {
    CAUSE_CACHED,
    CAUSE_FETCHED,
    CAUSE_STALE,
    CAUSE_NO_DATA,
    CAUSE_NO_SUCH_NAME,

    CAUSE_OWN_NAME,
    CAUSE_BUILT_IN,
    CAUSE_STAYS_HOME,
    CAUSE_SAFE_SEARCH,
    CAUSE_CANARY,
    CAUSE_DROPPED_TYPE,
    CAUSE_RECORD_LOOP,

    CAUSE_LISTED,
    CAUSE_LISTED_ALIAS, /* Its subject is the name that is listed. */
    CAUSE_REBINDING,    /* Its subject is the name that was looked up. */
    CAUSE_RESOLVER_BLOCK,

    CAUSE_BOGUS, /* The subject of these four is the zone or name that fails. */
    CAUSE_BOGUS_DATE,
    CAUSE_BOGUS_TOP, /* The root or a top-level domain fails, which is hardly their fault. */
    CAUSE_BOGUS_UPSTREAM,
    CAUSE_RESOLVER_FAILURE,
    CAUSE_REFUSED,
    CAUSE_ROUTE_FAILURE,
    CAUSE_NO_ANSWER,
    CAUSE_THROTTLED,
    CAUSE_BUSY,

    CAUSE_NOT_ASKED, /* Only for a trial (trial.h) that may not ask upstream. */
    CAUSES,
};

/* A cause, and the texts that go with it. Each text is empty if there is none. Unless the cause
 * says otherwise, the subject of one from outside is the servers that were asked. */
struct query_account {
    enum query_cause cause;
    const char *list;                                       /* It lives as long as the policy. */
    char reason[sizeof(((struct list_entry *)NULL)->rule)]; /* The rule, or the EDE's text. */
    char subject[DNS_NAME_MAX + 1];
};

/* What the three functions below go by. */
struct circumstances {
    const struct rules *rules;
    struct filter filter;
    const struct dns_key *key;   /* The question that was looked up. */
    const struct detour *detour; /* The one that led to `key`, or NULL. */
};

/* For the answer that a stage of answer_at_home() gave. */
void account_for_stage(struct circumstances of, enum home_stage stage,
                       const struct dns_answer *answer, struct query_account *account);

/* For an answer that is withheld. */
void account_for_objection(struct circumstances of, enum objection objection,
                           const struct dns_answer *answer, struct query_account *account);

/* For any other answer. `failure` is what the resolver said of it, if it was asked. */
void account_for_answer(struct circumstances of, const struct dns_answer *answer,
                        enum query_outcome outcome, enum failure failure,
                        struct query_account *account);
