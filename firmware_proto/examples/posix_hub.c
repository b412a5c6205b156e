// A hub on a PC, with its CAN nodes in the same process and a queue for their bus. A port to a microcontroller keeps
// `run_hub`, or `step_node` for a node, and replaces the bus and posix_port.c.

#include <stdio.h>
#include <string.h>

#include "posix_port.h"

static const char USAGE[] = "usage: posix_hub --listen IP:PORT [--mac 02:00:00:00:01:00] [--nodes 1..127]\n"
                            "                 [--rate-hz 25..1000] [--fd]\n";

enum { MAX_SUBSCRIBERS = 4, QUEUE_FRAMES = 1024 };

typedef struct {
    suitd_device device;
    suitd_endpoint listen;
    uint32_t node_count;
    uint32_t rate_hz;
    bool fd;
} options;

static struct {
    suitd_can_node nodes[SUITD_CAN_MAX_NODE_ID];
    size_t node_count;
    suitd_can_frame to_hub[QUEUE_FRAMES];
    size_t written, read;
} bus;

static void node_transmit(const suitd_can_frame *frame) {
    if (bus.written - bus.read < QUEUE_FRAMES) {
        bus.to_hub[bus.written++ % QUEUE_FRAMES] = *frame;
    }
}

static void step_node(suitd_can_node *node, const suitd_can_frame *received) {
    suitd_can_frame frames[SUITD_CAN_MAX_READING_FRAMES];
    if (suitd_can_node_receive(node, received) == SUITD_CAN_NODE_SAMPLE) {
        const size_t count = suitd_can_node_answer(node, &LYING_STILL, frames);
        for (size_t i = 0; i < count; i++) {
            node_transmit(&frames[i]);
        }
    }
    if (suitd_can_node_poll(node, port_now_us(), &frames[0])) {
        node_transmit(&frames[0]);
    }
}

static void hub_transmit(const suitd_can_frame *frame) {
    for (size_t i = 0; i < bus.node_count; i++) {
        step_node(&bus.nodes[i], frame);
    }
}

static const suitd_can_frame *hub_next_frame(void) {
    return bus.read != bus.written ? &bus.to_hub[bus.read++ % QUEUE_FRAMES] : NULL;
}

static void publish(int udp, const suitd_leases *leases, const uint8_t *datagram, size_t length) {
    const suitd_endpoint *subscriber;
    size_t cursor = 0;
    while (length > 0 && (subscriber = suitd_leases_next(leases, port_now_us(), &cursor)) != NULL) {
        port_send(udp, datagram, length, subscriber);
    }
}

static void answer_request(int udp, suitd_leases *leases, uint64_t until_us) {
    // One byte to spare, so that a longer datagram is not cut down to a valid one.
    uint8_t request[SUITD_MAX_MESSAGE_BYTES + 1];
    suitd_endpoint from;
    suitd_outgoing reply;
    const size_t length = port_receive(udp, request, sizeof request, &from, until_us);
    if (length > 0 && suitd_leases_receive(leases, request, length, &from, port_now_us(), &reply)) {
        port_send_outgoing(udp, &reply);
    }
}

static void run_hub(const options *chosen, int udp) {
    static suitd_hub_slot node_slots[SUITD_CAN_MAX_NODE_ID];
    static suitd_lease_slot lease_slots[MAX_SUBSCRIBERS];
    static uint8_t datagram[SUITD_DATAGRAM_BYTES(SUITD_MAX_SAMPLES)];
    const uint32_t period_us = 1000000u / chosen->rate_hz;
    const suitd_hub_config mastering = {
        .slots = node_slots, .slot_count = chosen->node_count, .sync_period_us = period_us};
    const suitd_batch_config batching = {
        .buffer = datagram, .buffer_bytes = sizeof datagram, .max_samples = SUITD_MAX_SAMPLES, .max_age_us = period_us};
    suitd_leases_config leasing = {.slots = lease_slots, .slot_count = MAX_SUBSCRIBERS};
    port_random(leasing.key, sizeof leasing.key);

    suitd_hub hub;
    suitd_batch batch;
    suitd_leases leases;
    suitd_hub_init(&hub, &mastering);
    suitd_batch_init(&batch, &chosen->device, &batching);
    suitd_leases_init(&leases, &chosen->device, &leasing);

    for (;;) {
        suitd_can_frame command;
        while (suitd_hub_poll(&hub, port_now_us(), &command)) {
            hub_transmit(&command);
        }
        for (const suitd_can_frame *frame; (frame = hub_next_frame()) != NULL;) {
            suitd_sample sample;
            if (suitd_hub_receive(&hub, frame, &sample)) {
                suitd_batch_add(&batch, &sample);
                const bool last = suitd_hub_all_answered(&hub);
                publish(udp, &leases, datagram,
                        last ? suitd_batch_flush(&batch) : suitd_batch_poll(&batch, port_now_us()));
            }
        }
        publish(udp, &leases, datagram, suitd_batch_poll(&batch, port_now_us()));
        answer_request(udp, &leases, earlier(suitd_hub_due_us(&hub), suitd_batch_due_us(&batch)));
    }
}

static bool parse_option(const char *name, const char *value, options *chosen) {
    return (strcmp(name, "--listen") == 0 && parse_endpoint(value, &chosen->listen)) ||
           (strcmp(name, "--mac") == 0 && parse_mac(value, chosen->device.mac)) ||
           (strcmp(name, "--nodes") == 0 && parse_number(value, 1, SUITD_CAN_MAX_NODE_ID, &chosen->node_count)) ||
           (strcmp(name, "--rate-hz") == 0 && parse_number(value, 25, 1000, &chosen->rate_hz));
}

static bool parse_options(char **arguments, options *chosen) {
    for (; *arguments != NULL; arguments++) {
        if (strcmp(*arguments, "--fd") == 0) {
            chosen->fd = true;
        } else if (arguments[1] != NULL && parse_option(arguments[0], arguments[1], chosen)) {
            arguments++;
        } else {
            return false;
        }
    }
    return chosen->listen.port != 0;
}

int main(int argc, char **argv) {
    options chosen = {.device = {{2, 0, 0, 0, 1, 0}, 0, SUITD_BATTERY_UNKNOWN, SUITD_RSSI_UNKNOWN},
                      .node_count = 17,
                      .rate_hz = 100};
    if (argc < 1 || !parse_options(argv + 1, &chosen)) {
        fputs(USAGE, stderr);
        return 2;
    }
    port_random(&chosen.device.boot_id, sizeof chosen.device.boot_id);
    bus.node_count = chosen.node_count;
    for (size_t i = 0; i < bus.node_count; i++) {
        const suitd_can_node_config config = {.node_id = (uint8_t)(i + 1), .fd = chosen.fd};
        suitd_can_node_init(&bus.nodes[i], &config);
    }
    run_hub(&chosen, port_open(&chosen.listen));
}
