#include "check.h"

static const uint8_t KEY[SUITD_KEY_BYTES] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};

// The message and the session together are the bytes 0 to 15, for which SipHash's authors give the hash.
CASE(a_seal_is_the_session_and_the_hash_of_all_before_it) {
    static const uint8_t TAG[8] = {0xdb, 0x9b, 0xc2, 0x57, 0x7f, 0xcc, 0x2a, 0x3f};
    uint8_t bytes[24] = {0, 1, 2, 3, 4, 5, 6, 7};
    CHECK(suitd_seal(KEY, UINT64_C(0x0f0e0d0c0b0a0908), bytes, 8, sizeof bytes - 1) == 0);
    CHECK(suitd_seal(KEY, UINT64_C(0x0f0e0d0c0b0a0908), bytes, 8, sizeof bytes) == sizeof bytes);
    CHECK(memcmp(bytes, KEY, 16) == 0 && memcmp(bytes + 16, TAG, 8) == 0);
}

CASE(only_the_very_bytes_that_were_sealed_unseal) {
    uint8_t bytes[64] = {42};
    uint64_t session = 0;
    const size_t length = suitd_seal(KEY, 7, bytes, 48, sizeof bytes);
    for (size_t bit = 0; bit < 8 * length; bit++) {
        bytes[bit / 8] ^= (uint8_t)(1u << bit % 8);
        CHECK(suitd_unseal(KEY, bytes, length, &session) == 0);
        bytes[bit / 8] ^= (uint8_t)(1u << bit % 8);
        CHECK(suitd_unseal(KEY, bytes, bit / 8, &session) == 0 && session == 0);
    }
    CHECK(suitd_unseal(KEY, bytes, length, &session) == 48 && session == 7);
}
