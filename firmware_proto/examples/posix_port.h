// What a port supplies, here for a PC: a clock, random bytes and a UDP socket. And the examples' option parsers.

#ifndef POSIX_PORT_H
#define POSIX_PORT_H

#include "suitd.h"

uint64_t port_now_us(void);
void port_random(void *bytes, size_t length);

// These end the program if they fail.
int port_open(const suitd_endpoint *local);
void port_allow_broadcast(int udp);

// A datagram that cannot be sent is dropped, as it might be on the air.
void port_send(int udp, const uint8_t *bytes, size_t length, const suitd_endpoint *to);
void port_send_outgoing(int udp, const suitd_outgoing *outgoing);

// Waits for a datagram, no longer than `until_us`. Its length, cut to `capacity`, or 0.
size_t port_receive(int udp, uint8_t *bytes, size_t capacity, suitd_endpoint *from, uint64_t until_us);

bool parse_mac(const char *text, uint8_t mac[SUITD_MAC_BYTES]);
bool parse_endpoint(const char *text, suitd_endpoint *endpoint);
bool parse_number(const char *text, uint32_t least, uint32_t most, uint32_t *number);

static inline uint64_t earlier(uint64_t a_us, uint64_t b_us) {
    return a_us < b_us ? a_us : b_us;
}

// Stands in for an IMU: lying level and still, with its y axis to the north.
static const suitd_reading LYING_STILL = {{0.0f, 0.0f, 0.0f}, {0.0f, 0.0f, 9.81f}, {0.0f, 20.0f, -44.0f}, true};

#endif
