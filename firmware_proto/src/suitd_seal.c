#include "suitd_seal.h"

#include "suitd_internal.h"

enum { SESSION_BYTES = 8 };

size_t suitd_seal(const uint8_t key[SUITD_KEY_BYTES], uint64_t session, uint8_t *bytes, size_t length,
                  size_t capacity) {
    if (length == 0 || length > capacity || capacity - length < SUITD_SEAL_BYTES) {
        return 0;
    }
    suitd_put_u64(bytes + length, session);
    suitd_put_u64(bytes + length + SESSION_BYTES, suitd_siphash24(key, bytes, length + SESSION_BYTES));
    return length + SUITD_SEAL_BYTES;
}

size_t suitd_unseal(const uint8_t key[SUITD_KEY_BYTES], const uint8_t *bytes, size_t length, uint64_t *session) {
    if (length <= SUITD_SEAL_BYTES) {
        return 0;
    }
    const size_t message_bytes = length - SUITD_SEAL_BYTES;
    const uint64_t tag = suitd_get_u64(bytes + message_bytes + SESSION_BYTES);
    const uint64_t difference = tag ^ suitd_siphash24(key, bytes, message_bytes + SESSION_BYTES);
    // Folded first, so that a 32-bit core does not show by its timing which half was right.
    if (((uint32_t)difference | (uint32_t)(difference >> 32)) != 0) {
        return 0;
    }
    *session = suitd_get_u64(bytes + message_bytes);
    return message_bytes;
}
