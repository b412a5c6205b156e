#include "suitd_leases.h"

#include "suitd_internal.h"

#define LEASE_US UINT32_C(5000000)

// Cookies change every 2^26 us, 67 s, so that whoever once had an address cannot aim a stream at it for ever.
enum { EPOCH_SHIFT = 26 };

// Keeps cookies apart from any other use of the same key.
enum { PURPOSE_COOKIE = 1 };

static uint64_t cookie_for(const suitd_leases *leases, const suitd_endpoint *endpoint, uint64_t epoch) {
    enum { AT_EPOCH = 1, AT_PORT = 9, AT_ADDRESS = 11 };
    uint8_t message[AT_ADDRESS + SUITD_ADDRESS_BYTES] = {PURPOSE_COOKIE};
    suitd_put_u64(message + AT_EPOCH, epoch);
    suitd_put_u16(message + AT_PORT, endpoint->port);
    suitd_copy(message + AT_ADDRESS, endpoint->address, SUITD_ADDRESS_BYTES);
    const uint64_t hash = suitd_siphash24(leases->config.key, message, sizeof message);
    return hash != 0 ? hash : 1;
}

// The endpoint's own slot, or else a free one, or else NULL.
static suitd_lease_slot *slot_for(suitd_leases *leases, const suitd_endpoint *endpoint, uint64_t now_us) {
    suitd_lease_slot *free_slot = NULL;
    for (size_t i = 0; i < leases->config.slot_count; i++) {
        suitd_lease_slot *slot = &leases->config.slots[i];
        if (suitd_same_endpoint(&slot->endpoint, endpoint)) {
            return slot;
        }
        if (free_slot == NULL && now_us >= slot->expires_us) {
            free_slot = slot;
        }
    }
    return free_slot;
}

bool suitd_leases_init(suitd_leases *leases, const suitd_device *device, const suitd_leases_config *config) {
    static const uint8_t UNSET_KEY[SUITD_KEY_BYTES] = {0};
    *leases = (suitd_leases){.device = device};
    if (config->slots == NULL || config->slot_count == 0 || suitd_same_bytes(config->key, UNSET_KEY, SUITD_KEY_BYTES)) {
        return false;
    }
    leases->config = *config;
    for (size_t i = 0; i < config->slot_count; i++) {
        config->slots[i] = (suitd_lease_slot){.expires_us = 0};
    }
    return true;
}

bool suitd_leases_receive(suitd_leases *leases, const uint8_t *bytes, size_t length, const suitd_endpoint *from,
                          uint64_t now_us, suitd_outgoing *reply) {
    suitd_subscribe request;
    if (leases->config.slot_count == 0 || !suitd_decode_subscribe(bytes, length, &request)) {
        return false;
    }
    const uint64_t epoch = now_us >> EPOCH_SHIFT;
    suitd_lease lease = {.hub = *leases->device, .counter = request.counter, .cookie = cookie_for(leases, from, epoch)};
    if (request.cookie == lease.cookie || request.cookie == cookie_for(leases, from, epoch - 1)) {
        suitd_lease_slot *slot = slot_for(leases, from, now_us);
        if (slot != NULL) {
            *slot = (suitd_lease_slot){*from, request.end ? 0 : now_us + LEASE_US};
        }
        lease.granted = !request.end && slot != NULL;
        lease.no_room = !request.end && slot == NULL;
    }
    *reply = (suitd_outgoing){.to = *from};
    reply->length = suitd_encode_lease(reply->bytes, sizeof reply->bytes, &lease);
    return true;
}

const suitd_endpoint *suitd_leases_next(const suitd_leases *leases, uint64_t now_us, size_t *cursor) {
    while (*cursor < leases->config.slot_count) {
        const suitd_lease_slot *slot = &leases->config.slots[(*cursor)++];
        if (now_us < slot->expires_us) {
            return &slot->endpoint;
        }
    }
    return NULL;
}
