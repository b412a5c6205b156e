// Collects samples into datagrams: fewer datagrams spare the radio, and each sample's wait adds to the latency.

#ifndef SUITD_BATCH_H
#define SUITD_BATCH_H

#include "suitd_udp.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct {
    uint8_t *buffer;     // where each datagram is built, at any alignment
    size_t buffer_bytes; // at least SUITD_DATAGRAM_BYTES(max_samples)
    uint8_t max_samples; // 1 to SUITD_MAX_SAMPLES
    uint32_t max_age_us; // due this long after the oldest sample's stamp, full or not; 0 is at once
} suitd_batch_config;

// The fields are private.
typedef struct {
    const suitd_device *device;
    suitd_batch_config config;
    uint32_t counter;
    uint8_t sample_count;
    uint64_t oldest_us;
} suitd_batch;

// False if the config is invalid; the batch then refuses every sample. A device has one batch for each boot id,
// because the server tells loss by its counter.
bool suitd_batch_init(suitd_batch *batch, const suitd_device *device, const suitd_batch_config *config);

// False if the batch is full, which it never is when each call is followed by a poll.
bool suitd_batch_add(suitd_batch *batch, const suitd_sample *sample);

// The length of a datagram that is due, or 0. It stays in the buffer until the next sample is added.
size_t suitd_batch_poll(suitd_batch *batch, uint64_t now_us);

// Like a poll, but whatever has been collected is due.
size_t suitd_batch_flush(suitd_batch *batch);

// When a poll next has something, or SUITD_NEVER_US.
uint64_t suitd_batch_due_us(const suitd_batch *batch);

#ifdef __cplusplus
}
#endif

#endif
