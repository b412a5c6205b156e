// SipHash-2-4 (Aumasson and Bernstein, 2012): a keyed hash of short messages that cannot be forged without the key.

#ifndef SUITD_SIPHASH_H
#define SUITD_SIPHASH_H

#include "suitd_types.h"

#ifdef __cplusplus
extern "C" {
#endif

#define SUITD_KEY_BYTES 16

uint64_t suitd_siphash24(const uint8_t key[SUITD_KEY_BYTES], const uint8_t *message, size_t length);

#ifdef __cplusplus
}
#endif

#endif
