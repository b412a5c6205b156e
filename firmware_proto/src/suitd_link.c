#include "suitd_link.h"

#include "suitd_internal.h"

#define BROADCAST_INTERVAL_US UINT32_C(1000000)
#define HELLO_INTERVAL_US UINT32_C(2000000)
#define SYNC_INTERVAL_US UINT32_C(500000)
#define QUICK_SYNC_INTERVAL_US UINT32_C(100000)
#define LOST_AFTER_US UINT32_C(6000000)

enum { QUICK_HELLOS = 32, ANSWERABLE_HELLOS = 8 };

static bool is_fixed(const suitd_link *link) {
    return link->config.fixed_server.port != 0;
}

static bool has_server(const suitd_link *link) {
    return is_fixed(link) || link->state != SUITD_LINK_SEARCHING;
}

static bool is_answered(const suitd_link *link) {
    return link->state == SUITD_LINK_GUEST || link->state == SUITD_LINK_ASSIGNED;
}

static bool broadcasts(const suitd_link *link) {
    return !is_fixed(link) && link->state != SUITD_LINK_ASSIGNED;
}

static uint32_t hello_interval_us(const suitd_link *link) {
    if (!link->config.clock_sync) {
        return HELLO_INTERVAL_US;
    }
    return link->quick_hellos_left > 0 ? QUICK_SYNC_INTERVAL_US : SYNC_INTERVAL_US;
}

static void notice_silence(suitd_link *link, uint64_t now_us) {
    if (is_answered(link) && now_us >= link->lost_at_us) {
        link->state = SUITD_LINK_LOST;
    }
}

static suitd_hello next_hello(suitd_link *link, uint64_t now_us) {
    if (link->recent_hellos < ANSWERABLE_HELLOS) {
        link->recent_hellos++;
    }
    if (link->unanswered_hellos < ANSWERABLE_HELLOS) {
        link->unanswered_hellos++;
    }
    return (suitd_hello){.device = *link->device, .counter = link->next_counter++, .sent_us = now_us};
}

static void greet_server(suitd_link *link, uint64_t now_us, suitd_outgoing *outgoing) {
    suitd_hello hello = next_hello(link, now_us);
    hello.clock_sync = link->config.clock_sync;
    if (link->token_unsent) {
        hello.token = link->token;
        hello.token_arrival_us = link->token_arrival_us;
        link->token_unsent = false;
    }
    if (link->quick_hellos_left > 0) {
        link->quick_hellos_left--;
    }
    link->hello_due_us = now_us + hello_interval_us(link);
    *outgoing = (suitd_outgoing){.to = link->server};
    outgoing->length = suitd_encode_hello(outgoing->bytes, sizeof outgoing->bytes, &hello);
}

// No token goes along: it means something only to the server that made it.
static void greet_everyone(suitd_link *link, uint64_t now_us, suitd_outgoing *outgoing) {
    const suitd_hello hello = next_hello(link, now_us);
    link->broadcast_due_us = now_us + BROADCAST_INTERVAL_US;
    *outgoing = (suitd_outgoing){.to = {.port = link->config.discovery_port}, .broadcast = true};
    outgoing->length = suitd_encode_hello(outgoing->bytes, sizeof outgoing->bytes, &hello);
}

// Also when the old server is back, for it may have restarted and forgotten this clock.
static void join_server(suitd_link *link, const suitd_endpoint *server, uint64_t now_us) {
    link->server = *server;
    link->token = 0;
    link->quick_hellos_left = QUICK_HELLOS;
    link->hello_due_us = now_us + hello_interval_us(link);
}

void suitd_link_init(suitd_link *link, const suitd_device *device, const suitd_link_config *config) {
    *link = (suitd_link){.device = device, .config = *config, .server = config->fixed_server};
    if (config->discovery_port == 0) {
        link->config.discovery_port = SUITD_SERVER_PORT;
    }
}

bool suitd_link_poll(suitd_link *link, uint64_t now_us, suitd_outgoing *hello) {
    notice_silence(link, now_us);
    if (has_server(link) && now_us >= link->hello_due_us) {
        greet_server(link, now_us, hello);
        return true;
    }
    if (broadcasts(link) && now_us >= link->broadcast_due_us) {
        greet_everyone(link, now_us, hello);
        return true;
    }
    return false;
}

bool suitd_link_receive(suitd_link *link, const uint8_t *bytes, size_t length, const suitd_endpoint *from,
                        uint64_t arrival_us) {
    notice_silence(link, arrival_us);
    suitd_welcome welcome;
    if (!suitd_decode_welcome(bytes, length, &welcome) || welcome.token == 0 ||
        welcome.boot_id != link->device->boot_id ||
        !suitd_same_bytes(welcome.mac, link->device->mac, SUITD_MAC_BYTES)) {
        return false;
    }
    // Only a fixed server was asked, so the answer is its own, even from another of its addresses.
    const suitd_endpoint *source = is_fixed(link) ? &link->config.fixed_server : from;
    const bool from_server = has_server(link) && suitd_same_endpoint(source, &link->server);

    // A repeated or overtaken welcome would bring back a spent token, or an assignment that has changed since.
    const uint32_t hellos_since = link->next_counter - 1u - welcome.counter;
    if (hellos_since >= (from_server ? link->unanswered_hellos : link->recent_hellos)) {
        return false;
    }
    const bool moves = !from_server && link->state == SUITD_LINK_GUEST && welcome.assigned;
    if (moves || !is_answered(link)) {
        join_server(link, source, arrival_us);
    } else if (!from_server) {
        return false;
    }

    link->state = welcome.assigned ? SUITD_LINK_ASSIGNED : SUITD_LINK_GUEST;
    link->unanswered_hellos = (uint8_t)hellos_since;
    link->lost_at_us = arrival_us + LOST_AFTER_US;
    if (welcome.token != link->token) {
        link->token = welcome.token;
        link->token_arrival_us = arrival_us;
        link->token_unsent = true;
    }
    return true;
}

const suitd_endpoint *suitd_link_server(const suitd_link *link) {
    return has_server(link) ? &link->server : NULL;
}

suitd_link_state suitd_link_get_state(const suitd_link *link) {
    return link->state;
}

uint64_t suitd_link_due_us(const suitd_link *link) {
    uint64_t due_us = has_server(link) ? link->hello_due_us : SUITD_NEVER_US;
    if (broadcasts(link) && link->broadcast_due_us < due_us) {
        due_us = link->broadcast_due_us;
    }
    return is_answered(link) && link->lost_at_us < due_us ? link->lost_at_us : due_us;
}
