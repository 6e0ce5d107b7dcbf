/* Wraps OpenSSL's base64, which knows only the standard alphabet and accepts stray characters. */
#include "common/base/base64.h"

#include <ctype.h>
#include <openssl/evp.h>

static const char *const last_digits[] = {[BASE64_STANDARD] = "+/", [BASE64_URL] = "-_"};

void base64_encode(struct bytes bytes, enum base64_alphabet alphabet, char *out)
{
    EVP_EncodeBlock((unsigned char *)out, bytes.data, (int)bytes.size);
    for (; alphabet == BASE64_URL && *out; out++) {
        if (*out == '+' || *out == '/')
            *out = last_digits[BASE64_URL][*out == '/'];
        else if (*out == '=')
            *out = '\0';
    }
}

bool base64_decode(const char *text, size_t length, enum base64_alphabet alphabet,
                   struct writer *out)
{
    for (int i = 0; i < 2 && length > 0 && text[length - 1] == '='; i++)
        length--;
    const char *digits = last_digits[alphabet];
    for (size_t at = 0; at < length; at += 4) {
        unsigned char group[4] = {'A', 'A', 'A', 'A'};
        size_t count = 0;
        for (; count < sizeof group && at + count < length; count++) {
            char digit = text[at + count];
            if (digit == digits[0] || digit == digits[1])
                digit = last_digits[BASE64_STANDARD][digit == digits[1]];
            else if (!isalnum((unsigned char)digit))
                return false;
            group[count] = (unsigned char)digit;
        }
        uint8_t bytes[3];
        if (count == 1 || EVP_DecodeBlock(bytes, group, sizeof group) != sizeof bytes)
            return false;
        write_bytes(out, bytes, count - 1);
    }
    return !out->failed;
}
