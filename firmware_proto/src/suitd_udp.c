#include "suitd_udp.h"

#include "suitd_internal.h"

enum { VERSION = 1 };
enum { TYPE_SAMPLES = 1, TYPE_HELLO, TYPE_WELCOME, TYPE_SUBSCRIBE, TYPE_LEASE };
enum { HELLO_BYTES = 48, WELCOME_BYTES = 32, SUBSCRIBE_BYTES = 32, LEASE_BYTES = 32 };
enum { HAS_MAG = 1, CLOCK_SYNC = 1, ASSIGNED = 1, END_LEASE = 1, GRANTED = 1, NO_ROOM = 2 };

enum { AT_VERSION = 2, AT_TYPE = 3, AT_MAC = 4, AT_BOOT_ID = 10, AT_COUNTER = 12, AT_COUNT = 16, AT_FLAGS = 17 };
enum { AT_BATTERY = 18, AT_RSSI = 19, AT_RESERVED = 20 };
enum { AT_HELLO_SENT = 24, AT_HELLO_TOKEN = 32, AT_HELLO_TOKEN_ARRIVAL = 40, AT_WELCOME_TOKEN = 24, AT_COOKIE = 24 };
enum { IN_SAMPLE_CHANNEL = 8, IN_SAMPLE_FLAGS = 9, IN_SAMPLE_RESERVED = 10 };
enum { IN_SAMPLE_GYR = 12, IN_SAMPLE_ACC = 24, IN_SAMPLE_MAG = 36 };

static const suitd_device NO_DEVICE = {{0}, 0, SUITD_BATTERY_UNKNOWN, SUITD_RSSI_UNKNOWN};

static void put_header(uint8_t *bytes, uint8_t type, const suitd_device *device, uint32_t counter, int flags) {
    bytes[0] = 0x53; // "SU", whatever the compiler's character set
    bytes[1] = 0x55;
    bytes[AT_VERSION] = VERSION;
    bytes[AT_TYPE] = type;
    suitd_copy(bytes + AT_MAC, device->mac, SUITD_MAC_BYTES);
    suitd_put_u16(bytes + AT_BOOT_ID, device->boot_id);
    suitd_put_u32(bytes + AT_COUNTER, counter);
    bytes[AT_COUNT] = 0;
    bytes[AT_FLAGS] = (uint8_t)flags;
    bytes[AT_BATTERY] = device->battery_pct;
    bytes[AT_RSSI] = (uint8_t)device->rssi_dbm;
    suitd_put_u32(bytes + AT_RESERVED, 0);
}

static void get_device(const uint8_t *bytes, suitd_device *device) {
    suitd_copy(device->mac, bytes + AT_MAC, SUITD_MAC_BYTES);
    device->boot_id = suitd_get_u16(bytes + AT_BOOT_ID);
    device->battery_pct = bytes[AT_BATTERY];
    device->rssi_dbm = suitd_get_i8(bytes + AT_RSSI);
}

static bool has_header(const uint8_t *bytes, size_t length, uint8_t type) {
    return length >= SUITD_HEADER_BYTES && bytes[0] == 0x53 && bytes[1] == 0x55 && bytes[AT_VERSION] == VERSION &&
           bytes[AT_TYPE] == type;
}

static bool is_message(const uint8_t *bytes, size_t length, uint8_t type, size_t expected_length) {
    return length == expected_length && has_header(bytes, length, type) && bytes[AT_COUNT] == 0;
}

static bool is_sample_datagram(const uint8_t *bytes, size_t length) {
    return has_header(bytes, length, TYPE_SAMPLES) && bytes[AT_COUNT] <= SUITD_MAX_SAMPLES &&
           length == SUITD_DATAGRAM_BYTES(bytes[AT_COUNT]);
}

size_t suitd_encode_sample(uint8_t *datagram, size_t capacity, size_t index, const suitd_sample *sample) {
    if (index >= SUITD_MAX_SAMPLES || capacity < SUITD_DATAGRAM_BYTES(index + 1)) {
        return 0;
    }
    const suitd_reading *reading = &sample->reading;
    uint8_t *at = datagram + SUITD_DATAGRAM_BYTES(index);
    suitd_put_u64(at, sample->device_us);
    at[IN_SAMPLE_CHANNEL] = sample->channel;
    at[IN_SAMPLE_FLAGS] = reading->has_mag ? HAS_MAG : 0;
    suitd_put_u16(at + IN_SAMPLE_RESERVED, 0);
    for (size_t axis = 0; axis < 3; axis++) {
        suitd_put_f32(at + IN_SAMPLE_GYR + 4 * axis, reading->gyr_rad_s[axis]);
        suitd_put_f32(at + IN_SAMPLE_ACC + 4 * axis, reading->acc_m_s2[axis]);
        suitd_put_f32(at + IN_SAMPLE_MAG + 4 * axis, reading->has_mag ? reading->mag_ut[axis] : 0.0f);
    }
    return SUITD_DATAGRAM_BYTES(index + 1);
}

size_t suitd_encode_datagram_header(uint8_t *datagram, size_t capacity, const suitd_datagram_header *header) {
    const size_t length = SUITD_DATAGRAM_BYTES(header->sample_count);
    if (header->sample_count > SUITD_MAX_SAMPLES || capacity < length) {
        return 0;
    }
    put_header(datagram, TYPE_SAMPLES, &header->device, header->counter, 0);
    datagram[AT_COUNT] = header->sample_count;
    return length;
}

bool suitd_decode_datagram_header(const uint8_t *datagram, size_t length, suitd_datagram_header *header) {
    if (!is_sample_datagram(datagram, length)) {
        return false;
    }
    get_device(datagram, &header->device);
    header->counter = suitd_get_u32(datagram + AT_COUNTER);
    header->sample_count = datagram[AT_COUNT];
    return true;
}

bool suitd_decode_sample(const uint8_t *datagram, size_t length, size_t index, suitd_sample *sample) {
    if (!is_sample_datagram(datagram, length) || index >= datagram[AT_COUNT]) {
        return false;
    }
    suitd_reading *reading = &sample->reading;
    const uint8_t *at = datagram + SUITD_DATAGRAM_BYTES(index);
    sample->device_us = suitd_get_u64(at);
    sample->channel = at[IN_SAMPLE_CHANNEL];
    reading->has_mag = at[IN_SAMPLE_FLAGS] & HAS_MAG;
    for (size_t axis = 0; axis < 3; axis++) {
        reading->gyr_rad_s[axis] = suitd_get_f32(at + IN_SAMPLE_GYR + 4 * axis);
        reading->acc_m_s2[axis] = suitd_get_f32(at + IN_SAMPLE_ACC + 4 * axis);
        reading->mag_ut[axis] = reading->has_mag ? suitd_get_f32(at + IN_SAMPLE_MAG + 4 * axis) : 0.0f;
    }
    return true;
}

size_t suitd_encode_hello(uint8_t *bytes, size_t capacity, const suitd_hello *hello) {
    if (capacity < HELLO_BYTES) {
        return 0;
    }
    put_header(bytes, TYPE_HELLO, &hello->device, hello->counter, hello->clock_sync ? CLOCK_SYNC : 0);
    suitd_put_u64(bytes + AT_HELLO_SENT, hello->sent_us);
    suitd_put_u64(bytes + AT_HELLO_TOKEN, hello->token);
    suitd_put_u64(bytes + AT_HELLO_TOKEN_ARRIVAL, hello->token_arrival_us);
    return HELLO_BYTES;
}

bool suitd_decode_hello(const uint8_t *bytes, size_t length, suitd_hello *hello) {
    if (!is_message(bytes, length, TYPE_HELLO, HELLO_BYTES)) {
        return false;
    }
    get_device(bytes, &hello->device);
    hello->counter = suitd_get_u32(bytes + AT_COUNTER);
    hello->clock_sync = bytes[AT_FLAGS] & CLOCK_SYNC;
    hello->sent_us = suitd_get_u64(bytes + AT_HELLO_SENT);
    hello->token = suitd_get_u64(bytes + AT_HELLO_TOKEN);
    hello->token_arrival_us = suitd_get_u64(bytes + AT_HELLO_TOKEN_ARRIVAL);
    return true;
}

size_t suitd_encode_welcome(uint8_t *bytes, size_t capacity, const suitd_welcome *welcome) {
    if (capacity < WELCOME_BYTES) {
        return 0;
    }
    suitd_device device = NO_DEVICE;
    suitd_copy(device.mac, welcome->mac, SUITD_MAC_BYTES);
    device.boot_id = welcome->boot_id;
    put_header(bytes, TYPE_WELCOME, &device, welcome->counter, welcome->assigned ? ASSIGNED : 0);
    suitd_put_u64(bytes + AT_WELCOME_TOKEN, welcome->token);
    return WELCOME_BYTES;
}

bool suitd_decode_welcome(const uint8_t *bytes, size_t length, suitd_welcome *welcome) {
    if (!is_message(bytes, length, TYPE_WELCOME, WELCOME_BYTES)) {
        return false;
    }
    suitd_copy(welcome->mac, bytes + AT_MAC, SUITD_MAC_BYTES);
    welcome->boot_id = suitd_get_u16(bytes + AT_BOOT_ID);
    welcome->counter = suitd_get_u32(bytes + AT_COUNTER);
    welcome->assigned = bytes[AT_FLAGS] & ASSIGNED;
    welcome->token = suitd_get_u64(bytes + AT_WELCOME_TOKEN);
    return true;
}

size_t suitd_encode_subscribe(uint8_t *bytes, size_t capacity, const suitd_subscribe *subscribe) {
    if (capacity < SUBSCRIBE_BYTES) {
        return 0;
    }
    put_header(bytes, TYPE_SUBSCRIBE, &NO_DEVICE, subscribe->counter, subscribe->end ? END_LEASE : 0);
    suitd_put_u64(bytes + AT_COOKIE, subscribe->cookie);
    return SUBSCRIBE_BYTES;
}

bool suitd_decode_subscribe(const uint8_t *bytes, size_t length, suitd_subscribe *subscribe) {
    if (!is_message(bytes, length, TYPE_SUBSCRIBE, SUBSCRIBE_BYTES)) {
        return false;
    }
    subscribe->counter = suitd_get_u32(bytes + AT_COUNTER);
    subscribe->end = bytes[AT_FLAGS] & END_LEASE;
    subscribe->cookie = suitd_get_u64(bytes + AT_COOKIE);
    return true;
}

size_t suitd_encode_lease(uint8_t *bytes, size_t capacity, const suitd_lease *lease) {
    if (capacity < LEASE_BYTES) {
        return 0;
    }
    const int flags = (lease->granted ? GRANTED : 0) | (lease->no_room ? NO_ROOM : 0);
    put_header(bytes, TYPE_LEASE, &lease->hub, lease->counter, flags);
    suitd_put_u64(bytes + AT_COOKIE, lease->cookie);
    return LEASE_BYTES;
}

bool suitd_decode_lease(const uint8_t *bytes, size_t length, suitd_lease *lease) {
    if (!is_message(bytes, length, TYPE_LEASE, LEASE_BYTES)) {
        return false;
    }
    get_device(bytes, &lease->hub);
    lease->counter = suitd_get_u32(bytes + AT_COUNTER);
    lease->granted = bytes[AT_FLAGS] & GRANTED;
    lease->no_room = bytes[AT_FLAGS] & NO_ROOM;
    lease->cookie = suitd_get_u64(bytes + AT_COOKIE);
    return true;
}
