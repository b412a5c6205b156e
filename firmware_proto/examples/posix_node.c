// A WiFi node on a PC. A port to a microcontroller keeps `run`, and replaces posix_port.c and the reading.

#include <stdio.h>
#include <string.h>

#include "posix_port.h"

static const char USAGE[] = "usage: posix_node (--server IP:PORT | --discover PORT) [--mac 02:00:00:00:00:01]\n"
                            "                  [--rate-hz 25..1000] [--batch 1..30] [--clock-sync] [--key-file FILE]\n";

enum { MAX_AGE_US = 50000 };

typedef struct {
    suitd_device device;
    suitd_link_config link;
    uint32_t rate_hz;
    uint32_t batch_samples;
    bool keyed;
    uint8_t key[SUITD_KEY_BYTES];
} options;

static void report_change(const suitd_link *link) {
    static const char *const STATES[] = {"searching", "guest", "assigned", "lost"};
    static char shown[64];
    char line[sizeof shown];
    const char *state = STATES[suitd_link_get_state(link)];
    const suitd_endpoint *server = suitd_link_server(link);
    if (server == NULL) {
        snprintf(line, sizeof line, "%s", state);
    } else {
        const uint8_t *ip = server->address;
        snprintf(line, sizeof line, "%s %d.%d.%d.%d:%d", state, ip[0], ip[1], ip[2], ip[3], server->port);
    }
    if (strcmp(line, shown) != 0) {
        puts(strcpy(shown, line));
        fflush(stdout);
    }
}

static void run(const options *chosen, int udp) {
    uint8_t datagram[SUITD_DATAGRAM_BYTES(SUITD_MAX_SAMPLES) + SUITD_SEAL_BYTES];
    uint64_t session = 0;
    const suitd_batch_config batching = {.buffer = datagram,
                                         .buffer_bytes = sizeof datagram,
                                         .max_samples = (uint8_t)chosen->batch_samples,
                                         .max_age_us = MAX_AGE_US};
    suitd_batch batch;
    suitd_link link;
    suitd_batch_init(&batch, &chosen->device, &batching);
    suitd_link_init(&link, &chosen->device, &chosen->link);

    for (uint64_t sample_due_us = port_now_us();;) {
        if (port_now_us() >= sample_due_us) {
            const suitd_sample sample = {.device_us = sample_due_us, .reading = LYING_STILL};
            suitd_batch_add(&batch, &sample);
            sample_due_us += 1000000u / chosen->rate_hz;
        }
        size_t length = suitd_batch_poll(&batch, port_now_us());
        if (chosen->keyed) {
            length = session == 0 ? 0 : suitd_seal(chosen->key, session, datagram, length, sizeof datagram);
        }
        if (length > 0 && suitd_link_server(&link) != NULL) {
            port_send(udp, datagram, length, suitd_link_server(&link));
        }

        suitd_outgoing hello;
        while (suitd_link_poll(&link, port_now_us(), &hello)) {
            if (chosen->keyed) {
                hello.length = suitd_seal(chosen->key, session, hello.bytes, hello.length, sizeof hello.bytes);
            }
            port_send_outgoing(udp, &hello);
        }
        report_change(&link);

        // One byte to spare, so that a longer datagram is not cut down to a valid one.
        uint8_t received[SUITD_MAX_MESSAGE_BYTES + 1];
        suitd_endpoint from;
        const uint64_t wake_us = earlier(sample_due_us, earlier(suitd_batch_due_us(&batch), suitd_link_due_us(&link)));
        size_t received_bytes = port_receive(udp, received, sizeof received, &from, wake_us);
        uint64_t offered = 0;
        if (chosen->keyed) {
            received_bytes = suitd_unseal(chosen->key, received, received_bytes, &offered);
        }
        if (received_bytes > 0 && suitd_link_receive(&link, received, received_bytes, &from, port_now_us())) {
            session = offered;
        }
    }
}

static bool read_key(const char *path, options *chosen) {
    FILE *file = fopen(path, "r");
    if (file == NULL) {
        return false;
    }
    size_t count = 0;
    for (unsigned byte; count < SUITD_KEY_BYTES && fscanf(file, "%2x", &byte) == 1; count++) {
        chosen->key[count] = (uint8_t)byte;
    }
    fclose(file);
    chosen->keyed = true;
    return count == SUITD_KEY_BYTES;
}

static bool parse_option(const char *name, const char *value, options *chosen) {
    uint32_t port;
    if (strcmp(name, "--discover") == 0 && parse_number(value, 1, UINT16_MAX, &port)) {
        chosen->link.discovery_port = (uint16_t)port;
        return true;
    }
    return (strcmp(name, "--server") == 0 && parse_endpoint(value, &chosen->link.fixed_server)) ||
           (strcmp(name, "--mac") == 0 && parse_mac(value, chosen->device.mac)) ||
           (strcmp(name, "--key-file") == 0 && read_key(value, chosen)) ||
           (strcmp(name, "--rate-hz") == 0 && parse_number(value, 25, 1000, &chosen->rate_hz)) ||
           (strcmp(name, "--batch") == 0 && parse_number(value, 1, SUITD_MAX_SAMPLES, &chosen->batch_samples));
}

static bool parse_options(char **arguments, options *chosen) {
    for (; *arguments != NULL; arguments++) {
        if (strcmp(*arguments, "--clock-sync") == 0) {
            chosen->link.clock_sync = true;
        } else if (arguments[1] != NULL && parse_option(arguments[0], arguments[1], chosen)) {
            arguments++;
        } else {
            return false;
        }
    }
    return (chosen->link.fixed_server.port != 0) != (chosen->link.discovery_port != 0) &&
           (!chosen->keyed || chosen->batch_samples <= SUITD_MAX_SEALED_SAMPLES);
}

int main(int argc, char **argv) {
    options chosen = {.device = {{2, 0, 0, 0, 0, 1}, 0, SUITD_BATTERY_UNKNOWN, SUITD_RSSI_UNKNOWN},
                      .rate_hz = 100,
                      .batch_samples = 1};
    if (argc < 1 || !parse_options(argv + 1, &chosen)) {
        fputs(USAGE, stderr);
        return 2;
    }
    port_random(&chosen.device.boot_id, sizeof chosen.device.boot_id);
    const suitd_endpoint anywhere = {{0}, 0};
    const int udp = port_open(&anywhere);
    if (chosen.link.discovery_port != 0) {
        port_allow_broadcast(udp);
    }
    run(&chosen, udp);
}
