// Seeded properties of everything that reads from a network. Inputs are valid messages, damaged a little, or noise.
// Each datagram is misaligned and ends where its allocation does, so the sanitizers see any stray read.

#include "check.h"

enum { ROUNDS = 60000, PLENTY = 200 };

static void fill_with_noise(uint8_t *bytes, size_t length) {
    for (size_t i = 0; i < length; i++) {
        bytes[i] = (uint8_t)random_u64();
    }
}

// Often damages nothing, so that the state machines get somewhere.
static void damage(uint8_t *bytes, size_t length) {
    while (length > 0 && random_below(2)) {
        bytes[random_below((uint32_t)length)] ^= (uint8_t)(random_below(2) ? 1u << random_below(8) : random_u64());
    }
}

// Valid until the next call.
static const uint8_t *damaged_copy(const uint8_t *valid, size_t *length) {
    static uint8_t *allocation;
    const size_t valid_length = *length;
    if (random_below(4) == 0) {
        *length = random_below(random_below(8) ? (uint32_t)valid_length + 3 : 1600);
    }
    free(allocation);
    allocation = malloc(*length + 1);
    uint8_t *bytes = allocation + 1;
    const size_t kept = random_below(16) == 0 ? 0 : *length < valid_length ? *length : valid_length;
    memcpy(bytes, valid, kept);
    fill_with_noise(bytes + kept, *length - kept);
    damage(bytes, *length < 48 ? *length : 48);
    return bytes;
}

static suitd_endpoint any_endpoint(void) {
    return (suitd_endpoint){{192, 0, 2, (uint8_t)random_below(3)}, (uint16_t)(1 + random_below(2))};
}

static suitd_can_frame any_frame(uint8_t counter) {
    static const uint8_t COMMANDS[] = {1, 1, 1, 2, 128, 129, 130}, STATES[] = {0, 4, 5, 127};
    suitd_can_frame frames[SUITD_CAN_MAX_READING_FRAMES];
    const uint8_t node_id = (uint8_t)(1 + random_below(4));
    const uint32_t kind = random_below(8);
    const size_t count = kind == 0   ? suitd_can_encode_nmt(frames, COMMANDS[random_below(7)], node_id - 1)
                         : kind == 1 ? suitd_can_encode_sync(frames, counter)
                         : kind == 2 ? suitd_can_encode_heartbeat(frames, node_id, STATES[random_below(4)])
                                     : suitd_can_encode_reading(frames, node_id, counter, &READING, kind == 3);
    suitd_can_frame frame = frames[random_below((uint32_t)count)];
    damage(frame.data, frame.length);
    frame.id ^= random_below(8) == 0 ? UINT32_C(1) << random_below(32) : 0;
    frame.length = random_below(8) == 0 ? (uint8_t)random_u64() : frame.length;
    return frame;
}

CASE(any_datagram_is_refused_or_is_exactly_one_message) {
    size_t taken[5] = {0};
    for (int round = 0; round < ROUNDS; round++) {
        uint8_t valid[SUITD_DATAGRAM_BYTES(SUITD_MAX_SAMPLES + 1)], again[sizeof valid];
        const uint8_t type = (uint8_t)(1 + random_below(5));
        const uint8_t count = type == 1 ? (uint8_t)random_below(random_below(8) ? 3 : SUITD_MAX_SAMPLES + 2) : 0;
        size_t length = type == 1 ? SUITD_DATAGRAM_BYTES(count) : type == 2 ? 48 : 32;
        fill_with_noise(valid, length);
        memcpy(valid, (uint8_t[]){'S', 'U', 1, type}, 4);
        valid[16] = count;
        const uint8_t *bytes = damaged_copy(valid, &length);

        suitd_datagram_header header = {.sample_count = 0};
        suitd_hello hello;
        suitd_welcome welcome;
        suitd_subscribe subscribe;
        suitd_lease lease;
        const bool has_samples = suitd_decode_datagram_header(bytes, length, &header);
        const size_t lengths[5] = {
            has_samples ? suitd_encode_datagram_header(again, sizeof again, &header) : 0,
            suitd_decode_hello(bytes, length, &hello) ? suitd_encode_hello(again, 48, &hello) : 0,
            suitd_decode_welcome(bytes, length, &welcome) ? suitd_encode_welcome(again, 32, &welcome) : 0,
            suitd_decode_subscribe(bytes, length, &subscribe) ? suitd_encode_subscribe(again, 32, &subscribe) : 0,
            suitd_decode_lease(bytes, length, &lease) ? suitd_encode_lease(again, 32, &lease) : 0};
        for (size_t i = 0; i < 5; i++) {
            CHECK(lengths[i] == 0 || (lengths[i] == length && bytes[3] == i + 1));
            CHECK(lengths[i] == 0 || (memcmp(again, bytes, 4) == 0 && memcmp(again + 12, bytes + 12, 5) == 0));
            taken[i] += lengths[i] != 0;
        }
        suitd_sample sample;
        const size_t index = random_below(2) ? random_below(SUITD_MAX_SAMPLES + 2) : header.sample_count - (size_t)1;
        CHECK(suitd_decode_sample(bytes, length, index, &sample) == (index < header.sample_count));
    }
    for (size_t i = 0; i < 5; i++) {
        CHECK(taken[i] > PLENTY);
    }
}

CASE(any_datagram_leaves_the_link_sound) {
    suitd_link link;
    suitd_link_init(&link, &DEVICE, &(suitd_link_config){.clock_sync = true});
    suitd_hello last = {.counter = 0};
    size_t seen[4] = {0};
    uint64_t now_us = 0, last_token = 0;
    for (int round = 0; round < ROUNDS; round++) {
        now_us += random_below(random_below(50) ? 200000 : 8000000);
        suitd_outgoing outgoing;
        for (int polls = 0; suitd_link_poll(&link, now_us, &outgoing); polls++) {
            CHECK(polls < 2 && suitd_decode_hello(outgoing.bytes, outgoing.length, &last));
            CHECK(outgoing.broadcast ? last.token == 0 : same_endpoint(suitd_link_server(&link), &outgoing.to));
            CHECK(last.token == 0 || (last.token != last_token && last.token_arrival_us <= now_us));
            last_token = last.token != 0 ? last.token : last_token;
        }
        CHECK(suitd_link_due_us(&link) > now_us && suitd_link_due_us(&link) <= now_us + MS(2000));

        suitd_welcome welcome = {{0}, DEVICE.boot_id, last.counter - random_below(12), random_below(2), random_u64()};
        memcpy(welcome.mac, DEVICE.mac, sizeof welcome.mac);
        uint8_t valid[SUITD_MAX_MESSAGE_BYTES];
        size_t length = suitd_encode_welcome(valid, sizeof valid, &welcome);
        const uint8_t *bytes = damaged_copy(valid, &length);
        const suitd_endpoint from = any_endpoint();
        suitd_link before;
        memcpy(&before, &link, sizeof link);
        if (suitd_link_receive(&link, bytes, length, &from, now_us)) {
            CHECK(length == 32 && memcmp(bytes, valid, 12) == 0 && same_endpoint(suitd_link_server(&link), &from));
            CHECK(before.state != SUITD_LINK_ASSIGNED || same_endpoint(&before.server, &from));
        } else {
            CHECK(memcmp(&before, &link, sizeof link) == 0);
        }
        seen[suitd_link_get_state(&link)]++;
    }
    CHECK(seen[SUITD_LINK_GUEST] > PLENTY && seen[SUITD_LINK_ASSIGNED] > PLENTY && seen[SUITD_LINK_LOST] > PLENTY);
}

CASE(any_request_gets_no_more_bytes_back_and_no_lease_without_its_cookie) {
    suitd_lease_slot slots[2], before[2];
    suitd_leases leases;
    CHECK(suitd_leases_init(&leases, &DEVICE, &(suitd_leases_config){slots, COUNT(slots), {1, 2, 3}}));
    uint64_t cookies[3][3] = {{0}};
    size_t granted = 0;
    for (uint64_t now_us = 0; now_us < MS(ROUNDS); now_us += MS(1)) {
        const suitd_endpoint from = any_endpoint(), owner = random_below(2) ? from : any_endpoint();
        const suitd_subscribe request = {1, random_below(4) == 0, cookies[owner.address[3]][owner.port]};
        uint8_t valid[SUITD_MAX_MESSAGE_BYTES];
        size_t length = suitd_encode_subscribe(valid, sizeof valid, &request);
        const uint8_t *bytes = damaged_copy(valid, &length);
        memcpy(before, slots, sizeof slots);

        suitd_outgoing reply;
        suitd_lease lease = {.granted = false};
        const bool answered = suitd_leases_receive(&leases, bytes, length, &from, now_us, &reply);
        if (answered) {
            CHECK(reply.length <= length && suitd_decode_lease(reply.bytes, reply.length, &lease));
            cookies[from.address[3]][from.port] = lease.cookie;
        }
        const bool proven = answered && memcmp(bytes + 24, reply.bytes + 24, 8) == 0;
        CHECK(proven || (!lease.granted && memcmp(before, slots, sizeof slots) == 0));
        granted += lease.granted;
    }
    CHECK(granted > PLENTY);
}

CASE(any_frame_leaves_node_and_hub_sound) {
    suitd_hub hub;
    suitd_hub_slot slots[3];
    suitd_can_node node;
    CHECK(suitd_hub_init(&hub, &(suitd_hub_config){slots, COUNT(slots), 10000}));
    CHECK(suitd_can_node_init(&node, &(suitd_can_node_config){2, false}));
    uint8_t counter = 1;
    size_t answers = 0;
    for (uint64_t now_us = 0; now_us < MS(ROUNDS); now_us += random_below(1000)) {
        suitd_can_frame frames[SUITD_CAN_MAX_READING_FRAMES];
        suitd_can_message message;
        for (int polls = 0; suitd_hub_poll(&hub, now_us, frames); polls++) {
            CHECK(polls < 2 && suitd_can_decode(frames, &message));
            counter = message.kind == SUITD_CAN_SYNC ? message.counter : counter;
        }
        if (suitd_can_node_poll(&node, now_us, frames)) {
            CHECK(suitd_can_decode(frames, &message) && message.node_id == 2);
        }
        CHECK(suitd_hub_due_us(&hub) > now_us && suitd_can_node_due_us(&node) > now_us);

        const suitd_can_frame frame = any_frame(counter);
        CHECK(!suitd_can_decode(&frame, &message) || (frame.id < 0x780 && frame.length <= 20));
        suitd_sample sample;
        if (suitd_hub_receive(&hub, &frame, &sample)) {
            CHECK(sample.channel == (frame.id & 0x7f) && now_us - sample.device_us <= MS(41));
        }
        if (suitd_can_node_receive(&node, &frame) == SUITD_CAN_NODE_SAMPLE) {
            CHECK(frame.id == 0x80 && suitd_can_node_answer(&node, &READING, frames) == 3);
            answers++;
        }
    }
    CHECK(answers > PLENTY && suitd_hub_get_counts(&hub)->samples > PLENTY);
}
