// A hub's subscribers. A request without the right cookie changes nothing here, so forged ones cannot fill the table.

#ifndef SUITD_LEASES_H
#define SUITD_LEASES_H

#include "suitd_siphash.h"
#include "suitd_udp.h"

#ifdef __cplusplus
extern "C" {
#endif

// The fields are private.
typedef struct {
    suitd_endpoint endpoint;
    uint64_t expires_us;
} suitd_lease_slot;

typedef struct {
    suitd_lease_slot *slots; // one for each subscriber at a time
    size_t slot_count;
    uint8_t key[SUITD_KEY_BYTES]; // secret, and drawn at random at each power-up
} suitd_leases_config;

// The fields are private.
typedef struct {
    const suitd_device *device;
    suitd_leases_config config;
} suitd_leases;

// False without slots, or with a key of zeros; no request is then answered.
bool suitd_leases_init(suitd_leases *leases, const suitd_device *device, const suitd_leases_config *config);

// Takes any datagram from the hub's socket. True if it was a request, and `reply` is to be sent.
bool suitd_leases_receive(suitd_leases *leases, const uint8_t *bytes, size_t length, const suitd_endpoint *from,
                          uint64_t now_us, suitd_outgoing *reply);

// Each call gives one more holder of a lease, and finally NULL. Start with *cursor = 0.
const suitd_endpoint *suitd_leases_next(const suitd_leases *leases, uint64_t now_us, size_t *cursor);

#ifdef __cplusplus
}
#endif

#endif
