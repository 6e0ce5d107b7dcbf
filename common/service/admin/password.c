/* Reads the password file, and compares passwords by their digests. All digests have one length, so
 * the comparison does not reveal the password's. */
#include "common/service/admin/password.h"

#include "common/base/config/lines.h"

#include <openssl/crypto.h>
#include <openssl/evp.h>
#include <string.h>

enum {
    PASSWORD_BYTES_MAX = 256
};

struct reading {
    struct password *password;
    bool has_password;
};

static bool digest(const char *text, struct password *password)
{
    return EVP_Digest(text, strlen(text), password->digest, NULL, EVP_sha256(), NULL) == 1;
}

static bool read_line(void *context, const struct line *line, struct error *error)
{
    struct reading *reading = context;
    if (line->problem)
        return FAIL(error, "%s", line->problem);
    if (reading->has_password)
        return FAIL(error, "expected only one line, with the password");
    if (strlen(line->text) > PASSWORD_BYTES_MAX)
        return FAIL(error, "the password is longer than %d bytes", PASSWORD_BYTES_MAX);
    reading->has_password = true;
    return digest(line->text, reading->password) || FAIL(error, OUT_OF_MEMORY);
}

bool password_read(const char *path, struct password *password, struct error *error)
{
    struct reading reading = {password, false};
    if (lines_read_with_comments(path, read_line, &reading, error) &&
        (reading.has_password || FAIL(error, "%s is empty; write a password into it", path)))
        return true;
    error_prefix(error, "admin-password-file");
    return false;
}

bool password_matches(const struct password *password, const char *text)
{
    struct password given;
    return digest(text, &given) && CRYPTO_memcmp(&given, password, sizeof given) == 0;
}
