#include "check.h"

static suitd_device device;
static suitd_batch batch;
static uint8_t *buffer;

static void start(uint8_t max_samples, uint32_t max_age_us) {
    const size_t bytes = SUITD_DATAGRAM_BYTES(max_samples);
    buffer = (uint8_t *)malloc(bytes + 1) + 1;
    device = DEVICE;
    CHECK(suitd_batch_init(&batch, &device, &(suitd_batch_config){buffer, bytes, max_samples, max_age_us}));
}

static bool add(uint64_t device_us) {
    return suitd_batch_add(&batch, &(suitd_sample){device_us, 0, READING});
}

static suitd_datagram_header header_of(size_t length) {
    suitd_datagram_header header;
    CHECK(suitd_decode_datagram_header(buffer, length, &header));
    return header;
}

CASE(a_batch_is_due_when_full) {
    start(SUITD_MAX_SAMPLES, 1000000);
    for (uint64_t i = 0; i < SUITD_MAX_SAMPLES; i++) {
        CHECK(suitd_batch_poll(&batch, i) == 0 && add(i));
    }
    CHECK(!add(99));
    CHECK(suitd_batch_poll(&batch, 30) == 1464);
    for (size_t i = 0; i < SUITD_MAX_SAMPLES; i++) {
        suitd_sample sample;
        CHECK(suitd_decode_sample(buffer, 1464, i, &sample));
        CHECK(sample.device_us == i && same_reading(&sample.reading, &READING));
    }
    CHECK(suitd_batch_poll(&batch, MS(5000)) == 0);
}

CASE(a_batch_is_due_by_the_age_of_its_oldest_sample) {
    start(10, 20000);
    CHECK(suitd_batch_due_us(&batch) == SUITD_NEVER_US);
    CHECK(add(MS(110)) && add(MS(100)) && add(MS(115)));
    CHECK(suitd_batch_due_us(&batch) == MS(120) && suitd_batch_poll(&batch, MS(120) - 1) == 0);
    CHECK(header_of(suitd_batch_poll(&batch, MS(120))).sample_count == 3);
    CHECK(add(MS(200)) && suitd_batch_due_us(&batch) == MS(220));
}

CASE(a_batch_without_an_age_never_waits) {
    start(10, 0);
    CHECK(add(MS(100)) && header_of(suitd_batch_poll(&batch, MS(99))).sample_count == 1);
}

CASE(each_datagram_has_the_next_counter_and_the_current_battery) {
    start(4, 20000);
    batch.counter = UINT32_MAX - 1;
    for (uint8_t i = 0; i < 4; i++) {
        CHECK(suitd_batch_flush(&batch) == 0 && add(i));
        device.battery_pct = i;
        const suitd_datagram_header header = header_of(suitd_batch_flush(&batch));
        CHECK(header.counter == (uint32_t)(i - 2) && header.device.battery_pct == i);
    }
}

CASE(a_batch_with_a_bad_config_takes_nothing) {
    uint8_t room[SUITD_DATAGRAM_BYTES(31)];
    const suitd_batch_config bad[] = {
        {NULL, 72, 1, 0}, {room, 71, 1, 0}, {room, 72, 2, 0}, {room, 72, 0, 0}, {room, sizeof room, 31, 0}};
    for (size_t i = 0; i < COUNT(bad); i++) {
        CHECK(!suitd_batch_init(&batch, &DEVICE, &bad[i]) && !add(0));
        CHECK(suitd_batch_poll(&batch, SUITD_NEVER_US) == 0);
    }
}

CASE(no_encoder_writes_to_a_buffer_that_is_too_small) {
    uint8_t bytes[SUITD_DATAGRAM_BYTES(31)] = {0};
    const suitd_sample sample = {1, 1, READING};
    CHECK(suitd_encode_sample(bytes, 119, 1, &sample) == 0);
    CHECK(suitd_encode_sample(bytes, sizeof bytes, 30, &sample) == 0);
    CHECK(suitd_encode_sample(bytes, sizeof bytes, SIZE_MAX, &sample) == 0);
    CHECK(suitd_encode_datagram_header(bytes, 71, &(suitd_datagram_header){DEVICE, 1, 1}) == 0);
    CHECK(suitd_encode_datagram_header(bytes, sizeof bytes, &(suitd_datagram_header){DEVICE, 1, 31}) == 0);
    CHECK(suitd_encode_hello(bytes, 47, &(suitd_hello){.counter = 1}) == 0);
    CHECK(suitd_encode_welcome(bytes, 31, &(suitd_welcome){.counter = 1}) == 0);
    CHECK(suitd_encode_subscribe(bytes, 31, &(suitd_subscribe){.counter = 1}) == 0);
    CHECK(suitd_encode_lease(bytes, 31, &(suitd_lease){.counter = 1}) == 0);
    for (size_t i = 0; i < sizeof bytes; i++) {
        CHECK(bytes[i] == 0);
    }
}

CASE(a_stale_magnetometer_value_is_neither_sent_nor_read) {
    start(1, 0);
    suitd_sample sample = {0, 0, READING};
    sample.reading.has_mag = false;
    CHECK(suitd_batch_add(&batch, &sample) && suitd_batch_flush(&batch) == 72);
    CHECK(memcmp(buffer + 60, (uint8_t[12]){0}, 12) == 0);
    memset(buffer + 60, 0x41, 12);
    CHECK(suitd_decode_sample(buffer, 72, 0, &sample) && sample.reading.mag_ut[1] == 0.0f);
}

CASE(a_datagram_of_31_samples_is_refused) {
    const uint8_t bytes[SUITD_DATAGRAM_BYTES(31)] = {'S', 'U', 1, 1, [16] = 31};
    suitd_datagram_header header;
    CHECK(!suitd_decode_datagram_header(bytes, sizeof bytes, &header));
}
