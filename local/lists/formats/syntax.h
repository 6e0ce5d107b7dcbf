/* Declares the parser of each format, and the helpers that the parsers share. A parser may
 * overwrite the text that it is given. */
#pragma once

#include "local/lists/formats/formats.h"

enum {
    RULE_TEXT_MAX = 4096 /* As long as a line. */
};

/* Whether it has only digits and dots, or has a colon. */
bool syntax_looks_like_address(const char *word);

/* Whether it is an address that leads nowhere, such as 0.0.0.0 or ::1. */
bool syntax_is_sink(const char *word);

/* Like dns_name_parse(), but it refuses addresses, and names that a name_set cannot hold. */
bool syntax_parse_name(const char *text, struct dns_name *name, struct error *error);

/* Hands a rule to the parser's callback. In an allowlist, a rule that would block is first turned
 * into one that allows. */
enum line_kind syntax_emit(const struct list_parser *parser, struct rule *rule,
                           struct error *error);
enum line_kind syntax_emit_name(const struct list_parser *parser, const char *name,
                                enum rule_effect effect, enum rule_scope scope,
                                struct error *error);

/* Hands over a rule whose `source` is a regular expression. */
enum line_kind syntax_emit_expression(const struct list_parser *parser, struct rule rule,
                                      struct error *error);

/* Hands over a rule for every name. `text` says how it was written. */
enum line_kind syntax_emit_everything(const struct list_parser *parser, enum rule_effect effect,
                                      const char *text, struct error *error);

/* For a line of STYLE_REGEX, and one of STYLE_AMBIGUOUS. */
enum line_kind pihole_parse(const struct list_parser *parser, char *text, struct error *error);
enum line_kind ambiguous_parse(const struct list_parser *parser, char *text, struct error *error);

/* If the word is a tag and a name, such as full:NAME: the name, with `scope` set. Else NULL. */
const char *tagged_name(const char *word, enum rule_scope *scope);

/* For a word that starts with a tag, such as full:NAME or keyword:TEXT. */
bool tagged_is_rule(const char *word);
enum line_kind tagged_parse(const struct list_parser *parser, char *word, struct error *error);

/* `value` is what follows "address" and a blank. */
enum line_kind smartdns_parse(const struct list_parser *parser, char *value, struct error *error);

enum line_kind adblock_parse(const struct list_parser *parser, char *text, struct error *error);

/* `value` is what follows address=, local= or server=. */
enum line_kind dnsmasq_parse(const struct list_parser *parser, bool is_address, char *value,
                             struct error *error);

/* `value` is what follows local-zone: or local-data:. */
enum line_kind unbound_parse_zone(struct list_parser *parser, char *value, struct error *error);
enum line_kind unbound_parse_data(const struct list_parser *parser, char *value,
                                  struct error *error);

/* The words of a record, [OWNER] [TTL] [IN] TYPE DATA, whose type is CNAME, A, AAAA, SOA or NS. */
struct record_words {
    const char *owner; /* NULL if it is left out. */
    const char *type;
    const char *data; /* Its first word. */
};

bool record_words_split(char *text, struct record_words *words);

/* For a line of a zone file. */
enum line_kind rpz_parse(struct list_parser *parser, char *text, struct error *error);

/* For a line of a list whose role is LIST_OF_ZONES. */
enum line_kind zones_parse(const struct list_parser *parser, char *text, struct error *error);
