#include "suitd_siphash.h"

#include "suitd_internal.h"

enum { COMPRESSION_ROUNDS = 2, FINALIZATION_ROUNDS = 4 };

static uint64_t rotate_left(uint64_t word, unsigned bits) {
    return word << bits | word >> (64 - bits);
}

static void add_rotate_xor(uint64_t *sum, uint64_t *other, unsigned bits) {
    *sum += *other;
    *other = rotate_left(*other, bits) ^ *sum;
}

static void mix(uint64_t v[4], int rounds) {
    for (int i = 0; i < rounds; i++) {
        add_rotate_xor(&v[0], &v[1], 13);
        add_rotate_xor(&v[2], &v[3], 16);
        v[0] = rotate_left(v[0], 32);
        add_rotate_xor(&v[2], &v[1], 17);
        add_rotate_xor(&v[0], &v[3], 21);
        v[2] = rotate_left(v[2], 32);
    }
}

static void absorb(uint64_t v[4], uint64_t word) {
    v[3] ^= word;
    mix(v, COMPRESSION_ROUNDS);
    v[0] ^= word;
}

uint64_t suitd_siphash24(const uint8_t key[SUITD_KEY_BYTES], const uint8_t *message, size_t length) {
    const uint64_t k0 = suitd_get_u64(key), k1 = suitd_get_u64(key + 8);
    uint64_t v[4] = {k0 ^ UINT64_C(0x736f6d6570736575), k1 ^ UINT64_C(0x646f72616e646f6d),
                     k0 ^ UINT64_C(0x6c7967656e657261), k1 ^ UINT64_C(0x7465646279746573)};
    size_t done = 0;
    for (; length - done >= 8; done += 8) {
        absorb(v, suitd_get_u64(message + done));
    }

    uint8_t last_word[8] = {0};
    for (size_t i = 0; done + i < length; i++) {
        last_word[i] = message[done + i];
    }
    last_word[7] = (uint8_t)length;
    absorb(v, suitd_get_u64(last_word));

    v[2] ^= 0xff;
    mix(v, FINALIZATION_ROUNDS);
    return v[0] ^ v[1] ^ v[2] ^ v[3];
}
