// The UDP wire formats of docs/protocols.md.
//
// An encoder returns the length written, or 0 if `capacity` is too small. A decoder takes any bytes at all, and
// returns false, with its result untouched, unless they are exactly one message of its type.

#ifndef SUITD_UDP_H
#define SUITD_UDP_H

#include "suitd_types.h"

#ifdef __cplusplus
extern "C" {
#endif

#define SUITD_SERVER_PORT 9750
#define SUITD_HUB_PORT 9752

#define SUITD_MAX_SAMPLES 30
#define SUITD_HEADER_BYTES 24u
#define SUITD_SAMPLE_BYTES 48u
#define SUITD_DATAGRAM_BYTES(samples) (SUITD_HEADER_BYTES + SUITD_SAMPLE_BYTES * (samples))
#define SUITD_MAX_MESSAGE_BYTES 64u // the longest of hello, welcome, subscribe and lease, with a seal

// A message for the port to send.
typedef struct {
    uint8_t bytes[SUITD_MAX_MESSAGE_BYTES];
    size_t length;
    suitd_endpoint to;
    bool broadcast; // to the network's broadcast address, at to.port
} suitd_outgoing;

typedef struct {
    suitd_device device;
    uint32_t counter;
    uint8_t sample_count;
} suitd_datagram_header;

typedef struct {
    suitd_device device;
    uint32_t counter;
    bool clock_sync; // the three values below are valid for it
    uint64_t sent_us;
    uint64_t token;
    uint64_t token_arrival_us;
} suitd_hello;

typedef struct {
    uint8_t mac[SUITD_MAC_BYTES];
    uint16_t boot_id;
    uint32_t counter;
    bool assigned;
    uint64_t token;
} suitd_welcome;

typedef struct {
    uint32_t counter;
    bool end;
    uint64_t cookie;
} suitd_subscribe;

typedef struct {
    suitd_device hub;
    uint32_t counter;
    bool granted;
    bool no_room;
    uint64_t cookie;
} suitd_lease;

// A sample datagram is written in place: its samples by index, and its header, in any order. Both return the length
// of a datagram that ends with the last sample that they know of.
size_t suitd_encode_sample(uint8_t *datagram, size_t capacity, size_t index, const suitd_sample *sample);
size_t suitd_encode_datagram_header(uint8_t *datagram, size_t capacity, const suitd_datagram_header *header);
bool suitd_decode_datagram_header(const uint8_t *datagram, size_t length, suitd_datagram_header *header);
bool suitd_decode_sample(const uint8_t *datagram, size_t length, size_t index, suitd_sample *sample);

size_t suitd_encode_hello(uint8_t *bytes, size_t capacity, const suitd_hello *hello);
bool suitd_decode_hello(const uint8_t *bytes, size_t length, suitd_hello *hello);

size_t suitd_encode_welcome(uint8_t *bytes, size_t capacity, const suitd_welcome *welcome);
bool suitd_decode_welcome(const uint8_t *bytes, size_t length, suitd_welcome *welcome);

size_t suitd_encode_subscribe(uint8_t *bytes, size_t capacity, const suitd_subscribe *subscribe);
bool suitd_decode_subscribe(const uint8_t *bytes, size_t length, suitd_subscribe *subscribe);

size_t suitd_encode_lease(uint8_t *bytes, size_t capacity, const suitd_lease *lease);
bool suitd_decode_lease(const uint8_t *bytes, size_t length, suitd_lease *lease);

#ifdef __cplusplus
}
#endif

#endif
