// Not part of the API. Values are moved a byte at a time, so neither byte order nor alignment matters.

#ifndef SUITD_INTERNAL_H
#define SUITD_INTERNAL_H

#include <float.h>

#include "suitd_types.h"

#if FLT_RADIX != 2 || FLT_MANT_DIG != 24 || FLT_MAX_EXP != 128
#error "float must be IEEE 754 binary32"
#endif

typedef union {
    float value;
    uint32_t bits;
} suitd_float_bits;

static inline void suitd_put_u16(uint8_t *at, uint16_t value) {
    at[0] = (uint8_t)value;
    at[1] = (uint8_t)(value >> 8);
}

static inline void suitd_put_u32(uint8_t *at, uint32_t value) {
    suitd_put_u16(at, (uint16_t)value);
    suitd_put_u16(at + 2, (uint16_t)(value >> 16));
}

static inline void suitd_put_u64(uint8_t *at, uint64_t value) {
    suitd_put_u32(at, (uint32_t)value);
    suitd_put_u32(at + 4, (uint32_t)(value >> 32));
}

static inline void suitd_put_f32(uint8_t *at, float value) {
    const suitd_float_bits both = {.value = value};
    suitd_put_u32(at, both.bits);
}

static inline uint16_t suitd_get_u16(const uint8_t *at) {
    return (uint16_t)(at[0] | (unsigned)at[1] << 8);
}

static inline uint32_t suitd_get_u32(const uint8_t *at) {
    return suitd_get_u16(at) | (uint32_t)suitd_get_u16(at + 2) << 16;
}

static inline uint64_t suitd_get_u64(const uint8_t *at) {
    return suitd_get_u32(at) | (uint64_t)suitd_get_u32(at + 4) << 32;
}

static inline float suitd_get_f32(const uint8_t *at) {
    const suitd_float_bits both = {.bits = suitd_get_u32(at)};
    return both.value;
}

// By arithmetic, because C leaves the cast of a large unsigned value to the compiler.
static inline int8_t suitd_get_i8(const uint8_t *at) {
    return (int8_t)((at[0] ^ 0x80) - 0x80);
}

static inline int16_t suitd_get_i16(const uint8_t *at) {
    return (int16_t)((int32_t)(suitd_get_u16(at) ^ 0x8000u) - INT32_C(0x8000));
}

// A freestanding compiler need not have <string.h>.
static inline void suitd_copy(uint8_t *to, const uint8_t *from, size_t length) {
    for (size_t i = 0; i < length; i++) {
        to[i] = from[i];
    }
}

static inline bool suitd_same_bytes(const uint8_t *a, const uint8_t *b, size_t length) {
    for (size_t i = 0; i < length; i++) {
        if (a[i] != b[i]) {
            return false;
        }
    }
    return true;
}

static inline bool suitd_same_endpoint(const suitd_endpoint *a, const suitd_endpoint *b) {
    return a->port == b->port && suitd_same_bytes(a->address, b->address, SUITD_ADDRESS_BYTES);
}

#endif
