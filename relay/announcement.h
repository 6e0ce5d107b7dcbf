/* Works out the relay's "announcement": the keys and the URL by which homes can reach it, now and
 * after a planned change. /v2/info carries it, and a daemon stores it, so that a key can be rotated
 * or the relay moved without a visit to each home. */
#pragma once

#include "common/base/base64.h"
#include "relay/config.h"

#include <jansson.h>

struct pin_text {
    char text[BASE64_CAPACITY(TLS_PIN_SIZE)];
};

/* Empty if `certificate` is NULL, or memory is short. */
struct pin_text pin_text_of(const X509 *certificate);

/* Each text is empty if the relay has no such thing. */
struct announcement {
    /* A checksum of the rest, by which a home says what it has learned. It is 0 if the relay has
     * neither a next key nor a `public-url`, so that there is nothing to learn. */
    uint32_t number;
    struct pin_text pin; /* Of the first certificate. */
    struct pin_text next_pin;
    /* `public-url` as a home needs it: with the `path-prefix`, with the pins of the keys that are
     * really served, and without any token. */
    char url[2 * PATH_CAPACITY];
};

/* Reads the certificates. False, with `error` set, if one cannot be read. */
bool announcement_make(struct announcement *announcement, const struct relay_config *config,
                       struct error *error);

/* The same, but of its URL only the scheme, the host and the port, since a path can be a secret. */
struct announcement announcement_for_display(const struct announcement *announcement);

/* Adds its keys to a JSON object. False if there is no memory. */
bool announcement_add_to(const struct announcement *announcement, json_t *object);
