/* Answers from the records that the `record` option gives. They are indexed once, and then only
 * read. */
#pragma once

#include "common/base/config/option_types.h"
#include "common/dns/answer.h"

struct records;

/* `lines` are the values of the `record` option, and need not outlive the result. NULL, with
 * `error` set, if a CNAME is not alone at its name, one name's records are too large, or memory is
 * short. */
struct records *records_new(const struct word_list *lines, struct error *error);
void records_free(struct records *records);

struct record_match {
    const struct local_record *first; /* NULL if no record covers the name. */
    /* The name itself, not a wildcard, has the type or a CNAME. */
    bool is_exact;
    bool is_alias;  /* The answer is a CNAME that is to be followed. */
    size_t zone_at; /* For a wildcard, where its zone starts in the name. Otherwise 0. */
};

/* Finds the name's own records, or else the PTR that a record's address has there, or else the
 * records of the closest wildcard above the name. */
struct record_match records_find(const struct records *records, const struct dns_key *key);

bool records_have_names_below(const struct records *records, const struct dns_name *name);

/* The answer from a match that has records, in `buffer`. */
void records_answer(struct record_match match, const struct dns_key *key,
                    struct dns_buffer *buffer);
