#include "suitd_batch.h"

bool suitd_batch_init(suitd_batch *batch, const suitd_device *device, const suitd_batch_config *config) {
    *batch = (suitd_batch){.device = device};
    if (config->buffer == NULL || config->max_samples < 1 || config->max_samples > SUITD_MAX_SAMPLES ||
        config->buffer_bytes < SUITD_DATAGRAM_BYTES(config->max_samples)) {
        return false;
    }
    batch->config = *config;
    return true;
}

bool suitd_batch_add(suitd_batch *batch, const suitd_sample *sample) {
    if (batch->sample_count == batch->config.max_samples) {
        return false;
    }
    if (batch->sample_count == 0 || sample->device_us < batch->oldest_us) {
        batch->oldest_us = sample->device_us;
    }
    suitd_encode_sample(batch->config.buffer, batch->config.buffer_bytes, batch->sample_count++, sample);
    return true;
}

size_t suitd_batch_poll(suitd_batch *batch, uint64_t now_us) {
    return now_us >= suitd_batch_due_us(batch) ? suitd_batch_flush(batch) : 0;
}

size_t suitd_batch_flush(suitd_batch *batch) {
    if (batch->sample_count == 0) {
        return 0;
    }
    const suitd_datagram_header header = {*batch->device, batch->counter++, batch->sample_count};
    batch->sample_count = 0;
    return suitd_encode_datagram_header(batch->config.buffer, batch->config.buffer_bytes, &header);
}

uint64_t suitd_batch_due_us(const suitd_batch *batch) {
    if (batch->sample_count == 0) {
        return SUITD_NEVER_US;
    }
    const bool at_once = batch->sample_count == batch->config.max_samples || batch->config.max_age_us == 0;
    return at_once ? 0 : batch->oldest_us + batch->config.max_age_us;
}
