// Finds a server, stays with it, and lets it measure the device's clock: the numbered rules of docs/protocols.md.

#ifndef SUITD_LINK_H
#define SUITD_LINK_H

#include "suitd_udp.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef enum {
    SUITD_LINK_SEARCHING = 0, // no server has answered yet
    SUITD_LINK_GUEST = 1,     // nobody wears this device on its server
    SUITD_LINK_ASSIGNED = 2,
    SUITD_LINK_LOST = 3 // its server has stopped answering
} suitd_link_state;

typedef struct {
    suitd_endpoint fixed_server; // with port 0, the server is found by broadcast
    uint16_t discovery_port;     // 0 is SUITD_SERVER_PORT
    bool clock_sync;             // only if the times given to poll and receive are those of the socket calls
} suitd_link_config;

// The fields are private.
typedef struct {
    const suitd_device *device;
    suitd_link_config config;
    suitd_link_state state;
    suitd_endpoint server;
    uint32_t next_counter;
    uint8_t recent_hellos;     // how many of the newest hellos any server may answer
    uint8_t unanswered_hellos; // and how many of those came after the last that its own server answered
    uint8_t quick_hellos_left;
    bool token_unsent;
    uint64_t token;
    uint64_t token_arrival_us;
    uint64_t broadcast_due_us;
    uint64_t hello_due_us;
    uint64_t lost_at_us;
} suitd_link;

void suitd_link_init(suitd_link *link, const suitd_device *device, const suitd_link_config *config);

// True if `hello` is to be sent, at once and from the socket that sends the samples. Call until it is false.
bool suitd_link_poll(suitd_link *link, uint64_t now_us, suitd_outgoing *hello);

// Takes any datagram from that socket. True if it was a welcome, and was taken.
bool suitd_link_receive(suitd_link *link, const uint8_t *bytes, size_t length, const suitd_endpoint *from,
                        uint64_t arrival_us);

// Where to send samples, or NULL while there is no server.
const suitd_endpoint *suitd_link_server(const suitd_link *link);

// As of the last poll or receive.
suitd_link_state suitd_link_get_state(const suitd_link *link);

// When to poll next. A receive may bring it forward.
uint64_t suitd_link_due_us(const suitd_link *link);

#ifdef __cplusplus
}
#endif

#endif
