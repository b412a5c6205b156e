// Each CASE registers itself, and runs in a process of its own: `cases NAME`.

#ifndef CHECK_H
#define CHECK_H

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "suitd.h"

#define CHECK(condition)                                                                                               \
    ((condition) ? (void)0 : (fprintf(stderr, "%s:%d: not true: %s\n", __FILE__, __LINE__, #condition), exit(1)))

#define CASE(name)                                                                                                     \
    static void name(void);                                                                                            \
    __attribute__((constructor)) static void add_##name(void) { add_case(#name, name); }                               \
    static void name(void)

#define MS(milliseconds) ((uint64_t)(milliseconds) * 1000u)
#define COUNT(array) (sizeof(array) / sizeof *(array))

void add_case(const char *name, void (*run)(void));

// The same numbers in every run.
uint64_t random_u64(void);
uint32_t random_below(uint32_t bound);

static const suitd_device DEVICE = {{0x24, 0x6f, 0x28, 0, 0, 1}, 0xbeef, 80, -60};
static const suitd_reading READING = {{1.0f, -2.0f, 0.5f}, {0.25f, -1.5f, 9.75f}, {3.0f, 20.0f, -44.0f}, true};

static inline bool same_endpoint(const suitd_endpoint *a, const suitd_endpoint *b) {
    return a != NULL && a->port == b->port && memcmp(a->address, b->address, sizeof a->address) == 0;
}

static inline bool same_reading(const suitd_reading *a, const suitd_reading *b) {
    return a->has_mag == b->has_mag && memcmp(a, b, offsetof(suitd_reading, has_mag)) == 0;
}

#endif
