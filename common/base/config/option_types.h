/* Declares the kinds of value that options take. The comment beside each names the type of the
 * config's field. */
#pragma once

#include "common/base/config/options.h"

#include <string.h>

enum {
    PATH_CAPACITY = 512
};

extern const struct option_type option_switch;       /* bool */
extern const struct option_type option_number;       /* size_t */
extern const struct option_type option_size;         /* size_t, in bytes */
extern const struct option_type option_duration;     /* int64_t, in milliseconds */
extern const struct option_type option_choice;       /* An enum: the index in `choices`. */
extern const struct option_type option_path;         /* char[] */
extern const struct option_type option_word;         /* char[] */
extern const struct option_type option_url;          /* char[] */
extern const struct option_type option_paths;        /* struct word_list */
extern const struct option_type option_words;        /* struct word_list */
extern const struct option_type option_addresses;    /* struct address_list; port 53 by default */
extern const struct option_type option_prefixes;     /* struct prefix_list */
extern const struct option_type option_prefix_words; /* struct word_list, of valid prefixes */

/* What stands for the option's value in --help and the manual, such as "SIZE" or "v2|v1". */
const char *option_placeholder(const struct option_spec *spec);

struct quantity_text {
    char text[32];
};

/* As an option would be written, such as "5m". */
struct quantity_text duration_text(int64_t ms);

struct option_range_text {
    char text[72];
};

/* Such as "50ms to 25s". Empty unless the option is a number, a size or a duration. */
struct option_range_text option_range_text(const struct option_spec *spec);

/* For the parsers of lists: fails, and names the limit, if there is no room for one more. */
bool option_has_room(size_t count, size_t capacity, struct error *error);

/* For the parsers of lists: fails, and says what to do, if `text` holds more than one value. */
bool option_is_one_value(const char *text, struct error *error);

/* Turns the HOST#PORT of dnsmasq and Pi-hole into HOST:PORT, in place. Whatever else follows a #
 * stays. False if the result does not fit. */
bool option_respell_port(char *text, size_t capacity);
