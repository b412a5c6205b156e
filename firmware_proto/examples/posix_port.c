#define _POSIX_C_SOURCE 200809L

#include "posix_port.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/select.h>
#include <sys/socket.h>
#include <time.h>

enum { IPV4_BYTES = 4 };

static void fail(const char *what) {
    perror(what);
    exit(1);
}

static struct sockaddr_in socket_address(const suitd_endpoint *endpoint) {
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_port = htons(endpoint->port)};
    memcpy(&address.sin_addr, endpoint->address, IPV4_BYTES);
    return address;
}

uint64_t port_now_us(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000000u + (uint64_t)now.tv_nsec / 1000u;
}

void port_random(void *bytes, size_t length) {
    FILE *source = fopen("/dev/urandom", "rb");
    if (source == NULL || fread(bytes, 1, length, source) != length) {
        fail("/dev/urandom");
    }
    fclose(source);
}

int port_open(const suitd_endpoint *local) {
    const struct sockaddr_in address = socket_address(local);
    const int udp = socket(AF_INET, SOCK_DGRAM, 0);
    if (udp < 0 || bind(udp, (const struct sockaddr *)&address, sizeof address) != 0 ||
        fcntl(udp, F_SETFL, O_NONBLOCK) != 0) {
        fail("cannot open the UDP socket");
    }
    return udp;
}

void port_allow_broadcast(int udp) {
    const int yes = 1;
    if (setsockopt(udp, SOL_SOCKET, SO_BROADCAST, &yes, sizeof yes) != 0) {
        fail("cannot allow broadcasts");
    }
}

void port_send(int udp, const uint8_t *bytes, size_t length, const suitd_endpoint *to) {
    static bool was_failing;
    const struct sockaddr_in address = socket_address(to);
    const bool failing = sendto(udp, bytes, length, 0, (const struct sockaddr *)&address, sizeof address) < 0;
    if (failing && !was_failing) {
        perror("cannot send");
    }
    was_failing = failing;
}

void port_send_outgoing(int udp, const suitd_outgoing *outgoing) {
    const suitd_endpoint everyone = {{255, 255, 255, 255}, outgoing->to.port};
    port_send(udp, outgoing->bytes, outgoing->length, outgoing->broadcast ? &everyone : &outgoing->to);
}

size_t port_receive(int udp, uint8_t *bytes, size_t capacity, suitd_endpoint *from, uint64_t until_us) {
    const uint64_t now_us = port_now_us();
    struct timeval timeout = {0, until_us > now_us ? (suseconds_t)earlier(until_us - now_us, 999999) : 0};
    fd_set readable;
    FD_ZERO(&readable);
    FD_SET(udp, &readable);
    if (select(udp + 1, &readable, NULL, NULL, &timeout) <= 0) {
        return 0;
    }
    struct sockaddr_in address;
    socklen_t address_bytes = sizeof address;
    const ssize_t length = recvfrom(udp, bytes, capacity, 0, (struct sockaddr *)&address, &address_bytes);
    if (length <= 0) {
        return 0;
    }
    *from = (suitd_endpoint){.port = ntohs(address.sin_port)};
    memcpy(from->address, &address.sin_addr, IPV4_BYTES);
    return (size_t)length;
}

bool parse_mac(const char *text, uint8_t mac[SUITD_MAC_BYTES]) {
    for (size_t i = 0; i < SUITD_MAC_BYTES; i++, text += 3) {
        const char separator = i + 1 < SUITD_MAC_BYTES ? ':' : '\0';
        if (!isxdigit((unsigned char)text[0]) || !isxdigit((unsigned char)text[1]) || text[2] != separator) {
            return false;
        }
        mac[i] = (uint8_t)strtoul(text, NULL, 16);
    }
    return true;
}

bool parse_endpoint(const char *text, suitd_endpoint *endpoint) {
    char host[INET_ADDRSTRLEN] = {0};
    const size_t host_length = strcspn(text, ":");
    uint32_t port;
    if (host_length >= sizeof host || text[host_length] != ':' ||
        !parse_number(text + host_length + 1, 1, UINT16_MAX, &port)) {
        return false;
    }
    memcpy(host, text, host_length);
    *endpoint = (suitd_endpoint){.port = (uint16_t)port};
    return inet_pton(AF_INET, host, endpoint->address) == 1;
}

bool parse_number(const char *text, uint32_t least, uint32_t most, uint32_t *number) {
    char *end;
    const unsigned long value = strtoul(text, &end, 10);
    *number = (uint32_t)value;
    return isdigit((unsigned char)text[0]) && *end == '\0' && value >= least && value <= most;
}
