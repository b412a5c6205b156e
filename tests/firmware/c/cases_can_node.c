#include <math.h>

#include "check.h"

enum { NODE = 9 };

static suitd_can_node node;
static suitd_can_frame frames[SUITD_CAN_MAX_READING_FRAMES];

// The state that it sends at this time, or -1.
static int heartbeat(uint64_t now_us) {
    suitd_can_frame frame;
    const bool due = now_us >= suitd_can_node_due_us(&node);
    CHECK(suitd_can_node_poll(&node, now_us, &frame) == due);
    CHECK(!due || (frame.id == 0x700 + NODE && frame.length == 1));
    return due ? frame.data[0] : -1;
}

static suitd_can_node_request nmt(uint8_t command, uint8_t node_id) {
    return suitd_can_node_receive(&node, &(suitd_can_frame){.id = 0, .length = 2, .data = {command, node_id}});
}

static bool samples_at_sync(uint8_t counter) {
    const suitd_can_frame frame = {.id = 0x80, .length = 1, .data = {counter}};
    return suitd_can_node_receive(&node, &frame) == SUITD_CAN_NODE_SAMPLE;
}

static void start(bool fd) {
    CHECK(suitd_can_node_init(&node, &(suitd_can_node_config){NODE, fd}) && heartbeat(0) == 0);
    nmt(1, NODE);
}

CASE(a_node_boots_up_and_then_beats_once_a_second) {
    CHECK(suitd_can_node_init(&node, &(suitd_can_node_config){NODE, false}));
    nmt(1, 0);
    CHECK(heartbeat(MS(50)) == 0 && heartbeat(MS(50)) == -1 && !samples_at_sync(1));
    CHECK(heartbeat(MS(1049)) == -1 && heartbeat(MS(1050)) == 127);
    nmt(1, 0);
    CHECK(heartbeat(MS(2049)) == -1 && heartbeat(MS(2050)) == 5);
}

CASE(a_node_obeys_each_command_in_each_state_if_it_is_addressed) {
    static const uint8_t COMMANDS[] = {1, 2, 128, 129, 130}, STATES[] = {5, 4, 127, 0, 0};
    for (size_t from = 0; from < 3; from++) {
        for (size_t to = 0; to < COUNT(COMMANDS); to++) {
            for (uint8_t addressee = 0; addressee <= NODE; addressee += NODE) {
                start(false);
                nmt(COMMANDS[from], NODE);
                CHECK(nmt(COMMANDS[to], NODE + 1) == SUITD_CAN_NODE_NOTHING && nmt(3, NODE) == SUITD_CAN_NODE_NOTHING);
                CHECK(suitd_can_node_get_state(&node) == STATES[from]);
                CHECK((nmt(COMMANDS[to], addressee) == SUITD_CAN_NODE_RESET) == (COMMANDS[to] == 129));
                CHECK(samples_at_sync(1) == (STATES[to] == 5));
                CHECK(heartbeat(STATES[to] == 0 ? 1 : MS(1000)) == STATES[to]);
                CHECK(suitd_can_node_get_state(&node) == (STATES[to] == 0 ? 127 : STATES[to]));
            }
        }
    }
}

CASE(a_node_answers_each_sync_once_with_its_counter) {
    start(false);
    CHECK(suitd_can_node_answer(&node, &READING, frames) == 0);
    CHECK(samples_at_sync(240) && suitd_can_node_answer(&node, &READING, frames) == 3);
    for (uint32_t i = 0; i < 3; i++) {
        CHECK(frames[i].id == 0x180 + 0x100 * i + NODE && !frames[i].fd && frames[i].data[6] == 240);
    }
    CHECK(suitd_can_node_answer(&node, &READING, frames) == 0);
    CHECK(!samples_at_sync(0) && !samples_at_sync(241));
    start(true);
    CHECK(samples_at_sync(7) && suitd_can_node_answer(&node, &READING, frames) == 1);
    CHECK(frames[0].id == 0x480 + NODE && frames[0].fd && frames[0].data[18] == 7);
}

CASE(a_node_stopped_while_it_samples_does_not_answer) {
    start(false);
    CHECK(samples_at_sync(1));
    nmt(2, 0);
    CHECK(suitd_can_node_answer(&node, &READING, frames) == 0);
}

CASE(a_nan_is_not_sent_as_a_number) {
    suitd_reading broken[] = {READING, READING, READING};
    broken[0].gyr_rad_s[0] = broken[1].acc_m_s2[1] = broken[2].mag_ut[2] = NAN;
    for (size_t i = 0; i < COUNT(broken); i++) {
        CHECK(suitd_can_encode_reading(frames, NODE, 1, &broken[i], false) == 0);
    }
    broken[2].has_mag = false;
    CHECK(suitd_can_encode_reading(frames, NODE, 1, &broken[2], false) == 3);
}

CASE(nothing_outside_the_profile_is_encoded) {
    for (unsigned node_id = 0; node_id <= 128; node_id += 128) {
        CHECK(!suitd_can_node_init(&node, &(suitd_can_node_config){(uint8_t)node_id, false}));
        CHECK(!suitd_can_node_poll(&node, SUITD_NEVER_US, frames));
        CHECK(suitd_can_encode_reading(frames, (uint8_t)node_id, 1, &READING, false) == 0);
    }
    CHECK(suitd_can_encode_reading(frames, NODE, 0, &READING, true) == 0);
    CHECK(suitd_can_encode_sync(frames, 0) == 0 && suitd_can_encode_sync(frames, 241) == 0);
    CHECK(suitd_can_encode_nmt(frames, SUITD_NMT_START, 128) == 0);
    CHECK(suitd_can_encode_nmt(frames, (suitd_nmt_command)3, NODE) == 0);
    CHECK(suitd_can_encode_heartbeat(frames, NODE, (suitd_nmt_state)6) == 0);
}

CASE(nothing_outside_the_profile_is_decoded) {
    static const suitd_can_frame BAD[] = {
        {.id = 0x000, .length = 2, .data = {1, 128}},  {.id = 0x000, .length = 1, .data = {1}},
        {.id = 0x080, .length = 0, .data = {1}},       {.id = 0x081, .length = 1, .data = {1}},
        {.id = 0x180, .length = 8, .data = {[6] = 1}}, {.id = 0x201, .length = 8, .data = {[6] = 1}},
        {.id = 0x181, .length = 8, .data = {[6] = 0}}, {.id = 0x181, .length = 8, .data = {[6] = 241}},
        {.id = 0x181, .length = 7, .data = {[6] = 1}}, {.id = 0x481, .length = 8, .data = {[6] = 1}},
        {.id = 0x700, .length = 1, .data = {5}},       {.id = 0x701, .length = 1, .data = {6}}};
    for (size_t i = 0; i < COUNT(BAD); i++) {
        suitd_can_message message = {.counter = 99};
        CHECK(!suitd_can_decode(&BAD[i], &message) && message.counter == 99);
    }
}
