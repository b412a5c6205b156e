// The C codecs for the Python tests: one request a line on stdin, and one answer a line. codec.py is the other end.
// A number is decimal, a float its bit pattern, and bytes are hexadecimal after an x.

#include <inttypes.h>

#include "check.h"

static const char *word(void) {
    const char *next = strtok(NULL, " \n");
    CHECK(next != NULL);
    return next;
}

static uint64_t number(void) {
    return strtoull(word(), NULL, 10);
}

static void show(uint64_t value) {
    printf("%" PRIu64 " ", value);
}

// Misaligned, and with nothing readable after the last byte. Free with `release`.
static uint8_t *read_bytes(size_t *length) {
    const char *hex = word() + 1;
    *length = strlen(hex) / 2;
    uint8_t *bytes = (uint8_t *)malloc(*length + 1) + 1;
    for (size_t i = 0; i < *length; i++) {
        bytes[i] = (uint8_t)strtoul((char[]){hex[2 * i], hex[2 * i + 1], 0}, NULL, 16);
    }
    return bytes;
}

static void release(uint8_t *bytes) {
    free(bytes - 1);
}

static void show_bytes(const uint8_t *bytes, size_t length) {
    putchar('x');
    for (size_t i = 0; i < length; i++) {
        printf("%02x", bytes[i]);
    }
    putchar(' ');
}

// Each message's fields are listed once, below: while encoding they are read from the request, else they are shown.
static bool encoding;

#define FIELD(place, type) (encoding ? (void)((place) = (type)number()) : show((uint64_t)(place)))

static void mac_fields(uint8_t *mac) {
    for (size_t i = 0; i < SUITD_MAC_BYTES; i++) {
        FIELD(mac[i], uint8_t);
    }
}

static void device_fields(suitd_device *device) {
    mac_fields(device->mac);
    FIELD(device->boot_id, uint16_t);
    FIELD(device->battery_pct, uint8_t);
    FIELD(device->rssi_dbm, int8_t);
}

static void reading_fields(suitd_reading *reading) {
    float *const vectors[] = {reading->gyr_rad_s, reading->acc_m_s2, reading->mag_ut};
    for (size_t i = 0; i < 9; i++) {
        uint32_t bits;
        memcpy(&bits, &vectors[i / 3][i % 3], sizeof bits);
        FIELD(bits, uint32_t);
        memcpy(&vectors[i / 3][i % 3], &bits, sizeof bits);
    }
    FIELD(reading->has_mag, bool);
}

static void sample_fields(suitd_sample *sample) {
    FIELD(sample->device_us, uint64_t);
    FIELD(sample->channel, uint8_t);
    reading_fields(&sample->reading);
}

static void datagram_header_fields(suitd_datagram_header *header) {
    device_fields(&header->device);
    FIELD(header->counter, uint32_t);
    FIELD(header->sample_count, uint8_t);
}

static void hello_fields(suitd_hello *hello) {
    device_fields(&hello->device);
    FIELD(hello->counter, uint32_t);
    FIELD(hello->clock_sync, bool);
    FIELD(hello->sent_us, uint64_t);
    FIELD(hello->token, uint64_t);
    FIELD(hello->token_arrival_us, uint64_t);
}

static void welcome_fields(suitd_welcome *welcome) {
    mac_fields(welcome->mac);
    FIELD(welcome->boot_id, uint16_t);
    FIELD(welcome->counter, uint32_t);
    FIELD(welcome->assigned, bool);
    FIELD(welcome->token, uint64_t);
}

static void subscribe_fields(suitd_subscribe *subscribe) {
    FIELD(subscribe->counter, uint32_t);
    FIELD(subscribe->end, bool);
    FIELD(subscribe->cookie, uint64_t);
}

static void lease_fields(suitd_lease *lease) {
    device_fields(&lease->hub);
    FIELD(lease->counter, uint32_t);
    FIELD(lease->granted, bool);
    FIELD(lease->no_room, bool);
    FIELD(lease->cookie, uint64_t);
}

static void encode_udp(const char *kind) {
    uint8_t room[1 + SUITD_DATAGRAM_BYTES(SUITD_MAX_SAMPLES)], *bytes = room + 1;
    memset(room, 0xaa, sizeof room);
#define ENCODE(name)                                                                                                   \
    if (strcmp(kind, #name) == 0) {                                                                                    \
        suitd_##name name = {.counter = 0};                                                                            \
        name##_fields(&name);                                                                                          \
        show_bytes(bytes, suitd_encode_##name(bytes, sizeof room - 1, &name));                                         \
    }
    ENCODE(hello)
    ENCODE(welcome)
    ENCODE(subscribe)
    ENCODE(lease)
    if (strcmp(kind, "samples") == 0) {
        suitd_datagram_header header = {.counter = 0};
        datagram_header_fields(&header);
        for (size_t i = 0; i < header.sample_count; i++) {
            suitd_sample sample = {.channel = 0};
            sample_fields(&sample);
            suitd_encode_sample(bytes, sizeof room - 1, i, &sample);
        }
        show_bytes(bytes, suitd_encode_datagram_header(bytes, sizeof room - 1, &header));
    }
}

static void decode_udp(void) {
    size_t length;
    uint8_t *bytes = read_bytes(&length);
#define DECODE(name, kind)                                                                                             \
    suitd_##name name;                                                                                                 \
    if (suitd_decode_##name(bytes, length, &name)) {                                                                   \
        printf("%s ", kind);                                                                                           \
        name##_fields(&name);                                                                                          \
    }
    DECODE(hello, "hello")
    DECODE(welcome, "welcome")
    DECODE(subscribe, "subscribe")
    DECODE(lease, "lease")
    DECODE(datagram_header, "samples")
    suitd_sample sample;
    for (size_t i = 0; suitd_decode_sample(bytes, length, i, &sample); i++) {
        sample_fields(&sample);
    }
    release(bytes);
}

static void encode_can(const char *kind) {
    suitd_can_frame frames[SUITD_CAN_MAX_READING_FRAMES];
    const uint8_t first = (uint8_t)number();
    size_t count;
    if (strcmp(kind, "sync") == 0) {
        count = suitd_can_encode_sync(frames, first);
    } else if (strcmp(kind, "nmt") == 0) {
        count = suitd_can_encode_nmt(frames, (suitd_nmt_command)number(), first);
    } else if (strcmp(kind, "heartbeat") == 0) {
        count = suitd_can_encode_heartbeat(frames, first, (suitd_nmt_state)number());
    } else {
        const uint8_t counter = (uint8_t)number();
        const bool fd = number();
        suitd_reading reading = {.has_mag = false};
        reading_fields(&reading);
        count = suitd_can_encode_reading(frames, first, counter, &reading, fd);
    }
    for (size_t i = 0; i < count; i++) {
        show(frames[i].id);
        show(frames[i].fd);
        show_bytes(frames[i].data, frames[i].length);
    }
}

static void decode_can(void) {
    suitd_can_frame frame = {.id = (uint32_t)number()};
    size_t length;
    uint8_t *bytes = read_bytes(&length);
    frame.length = (uint8_t)length;
    memcpy(frame.data, bytes, length);
    release(bytes);
    suitd_can_message message;
    if (!suitd_can_decode(&frame, &message)) {
        return;
    }
    if (message.kind == SUITD_CAN_SYNC) {
        printf("sync %d", message.counter);
    } else if (message.kind == SUITD_CAN_NMT) {
        printf("nmt %d %d", message.node_id, (int)message.command);
    } else if (message.kind == SUITD_CAN_HEARTBEAT) {
        printf("heartbeat %d %d", message.node_id, (int)message.state);
    } else {
        suitd_reading reading;
        suitd_can_set_to_reading(&message.set, &reading);
        printf("pdo %d %d %d ", message.node_id, message.counter, message.set.parts);
        reading_fields(&reading);
    }
}

static void hash(void) {
    size_t key_length, length;
    uint8_t *key = read_bytes(&key_length), *message = read_bytes(&length);
    CHECK(key_length == SUITD_KEY_BYTES);
    show(suitd_siphash24(key, message, length));
    release(key);
    release(message);
}

int main(void) {
    static char line[16384];
    while (fgets(line, sizeof line, stdin) != NULL) {
        const char *request = strtok(line, " ");
        encoding = strncmp(request, "encode", 6) == 0;
        if (strcmp(request, "encode_udp") == 0) {
            encode_udp(word());
        } else if (strcmp(request, "decode_udp") == 0) {
            decode_udp();
        } else if (strcmp(request, "encode_can") == 0) {
            encode_can(word());
        } else if (strcmp(request, "decode_can") == 0) {
            decode_can();
        } else {
            hash();
        }
        putchar('\n');
        fflush(stdout);
    }
    return 0;
}
