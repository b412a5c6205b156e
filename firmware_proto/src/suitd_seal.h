// Seals datagrams with a key that the server has too, so that they can be neither forged nor played again.
//
// Seal every hello and sample datagram, and unseal whatever arrives. The session is 0 at first, and then that of the
// last welcome which suitd_link_receive took. The server drops samples until they have one.

#ifndef SUITD_SEAL_H
#define SUITD_SEAL_H

#include "suitd_siphash.h"

#ifdef __cplusplus
extern "C" {
#endif

#define SUITD_SEAL_BYTES 16u
#define SUITD_MAX_SEALED_SAMPLES 29 // one more would not fit in an Ethernet frame

// Appends the seal. Returns the new length, or 0 if `length` is 0 or `capacity` is too small.
size_t suitd_seal(const uint8_t key[SUITD_KEY_BYTES], uint64_t session, uint8_t *bytes, size_t length, size_t capacity);

// Takes any bytes at all. Returns the length without the seal, or 0, with `session` untouched, if it is not genuine.
size_t suitd_unseal(const uint8_t key[SUITD_KEY_BYTES], const uint8_t *bytes, size_t length, uint64_t *session);

#ifdef __cplusplus
}
#endif

#endif
