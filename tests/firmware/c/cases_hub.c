#include "check.h"

enum { PERIOD_US = 10000 };

static suitd_hub hub;
static suitd_hub_slot slots[3];
static const suitd_hub_counts *counts;
static suitd_sample sample;
static uint64_t now_us;

static suitd_can_message polled(void) {
    suitd_can_frame frame;
    suitd_can_message message = {0};
    const bool due = now_us >= suitd_hub_due_us(&hub);
    CHECK(suitd_hub_poll(&hub, now_us, &frame) == due && (!due || suitd_can_decode(&frame, &message)));
    return message;
}

static bool starts(uint8_t node_id) {
    const suitd_can_message message = polled();
    return message.kind == SUITD_CAN_NMT && message.command == SUITD_NMT_START && message.node_id == node_id;
}

// Leaves SYNC 1 sent.
static void start(void) {
    memset(slots, 0xff, sizeof slots);
    CHECK(suitd_hub_init(&hub, &(suitd_hub_config){slots, COUNT(slots), PERIOD_US}));
    counts = suitd_hub_get_counts(&hub);
    now_us = MS(1000);
    CHECK(polled().counter == 1 && starts(SUITD_CAN_ALL_NODES));
}

static uint8_t next_sync(void) {
    now_us = suitd_hub_due_us(&hub);
    const suitd_can_message message = polled();
    CHECK(message.kind == SUITD_CAN_SYNC);
    return message.counter;
}

static void close_all_syncs(void) {
    for (int i = 0; i < SUITD_HUB_OPEN_SYNCS; i++) {
        next_sync();
    }
}

// Whole numbers, which the wire keeps exactly, and which tell in each instrument whose reading it is.
static suitd_reading reading_of(uint8_t node_id, uint8_t counter) {
    return (suitd_reading){{node_id % 30, counter % 30, 1}, {node_id, counter % 150, 2}, {node_id, counter, 3}, true};
}

static suitd_can_frame pdo(uint8_t node_id, uint8_t counter, size_t part) {
    suitd_can_frame frames[SUITD_CAN_MAX_READING_FRAMES];
    const suitd_reading reading = reading_of(node_id, counter);
    CHECK(suitd_can_encode_reading(frames, node_id, counter, &reading, part == 3) > 0);
    return frames[part % 3];
}

// Parts 0 to 2 are the classic frames, and 3 is the FD frame.
static bool give(uint8_t node_id, uint8_t counter, size_t part) {
    const suitd_can_frame frame = pdo(node_id, counter, part);
    const suitd_reading expected = reading_of(node_id, counter);
    const bool complete = suitd_hub_receive(&hub, &frame, &sample);
    CHECK(!complete || (sample.channel == node_id && same_reading(&sample.reading, &expected)));
    return complete;
}

static void hear(uint8_t node_id, suitd_nmt_state state) {
    suitd_can_frame frame;
    CHECK(suitd_can_encode_heartbeat(&frame, node_id, state) == 1 && !suitd_hub_receive(&hub, &frame, &sample));
}

CASE(sync_counts_to_240_and_keeps_its_rate_under_late_polls) {
    start();
    for (uint32_t i = 1; i < 600; i++) {
        now_us = MS(1000 + 10 * i) - 1;
        CHECK(polled().kind == 0);
        now_us += 1 + random_below(PERIOD_US / 2);
        CHECK(polled().counter == i % 240 + 1);
    }
}

CASE(a_stall_brings_no_burst_of_syncs) {
    start();
    now_us += MS(19);
    CHECK(polled().counter == 2 && suitd_hub_due_us(&hub) == now_us + PERIOD_US);
    now_us += MS(1000);
    CHECK(polled().counter == 3 && suitd_hub_due_us(&hub) == now_us + PERIOD_US);
}

CASE(the_hub_starts_each_node_that_is_not_operational) {
    start();
    hear(127, SUITD_NMT_STOPPED);
    hear(1, SUITD_NMT_BOOT_UP);
    hear(8, SUITD_NMT_PRE_OPERATIONAL);
    hear(8, SUITD_NMT_PRE_OPERATIONAL);
    hear(2, SUITD_NMT_OPERATIONAL);
    hear(3, SUITD_NMT_BOOT_UP);
    hear(3, SUITD_NMT_OPERATIONAL);
    CHECK(starts(1) && starts(8) && starts(127) && polled().kind == 0 && counts->starts == 3);
}

CASE(a_set_has_the_time_of_its_own_sync_in_any_order_of_frames) {
    start();
    while (next_sync() != 240) {
    }
    const uint64_t older_us = now_us;
    CHECK(!give(5, 240, 2) && !give(127, 240, 0) && next_sync() == 1);
    CHECK(!give(5, 1, 0) && !give(5, 240, 0) && !give(5, 1, 1));
    CHECK(give(5, 1, 2) && sample.device_us == now_us);
    CHECK(give(5, 240, 1) && sample.device_us == older_us);
    CHECK(give(6, 1, 3) && sample.device_us == now_us && counts->samples == 3);
}

CASE(a_reported_transmission_time_replaces_the_polls) {
    start();
    suitd_can_frame own, closed;
    suitd_can_encode_sync(&own, 1);
    suitd_can_encode_sync(&closed, 1 + SUITD_HUB_OPEN_SYNCS);
    const suitd_can_frame other = pdo(5, 1, 0);
    suitd_hub_sent(&hub, &own, now_us + 130);
    suitd_hub_sent(&hub, &closed, 1);
    suitd_hub_sent(&hub, &other, 2);
    CHECK(give(5, 1, 3) && sample.device_us == now_us + 130);
}

CASE(an_incomplete_set_is_dropped_whole_and_counted_once) {
    start();
    CHECK(!give(5, 1, 0) && !give(5, 1, 1));
    close_all_syncs();
    CHECK(counts->incomplete_sets == 1 && !give(5, 1, 2) && counts->late_frames == 1);
    CHECK(!give(5, 1 + SUITD_HUB_OPEN_SYNCS, 2)); // has the dropped set's place, and must inherit nothing
    close_all_syncs();
    close_all_syncs();
    CHECK(counts->incomplete_sets == 2 && counts->samples == 0);
}

CASE(a_set_whose_flags_disagree_is_dropped) {
    start();
    suitd_can_frame without_mag = pdo(5, 1, 0);
    without_mag.data[7] = 0;
    CHECK(!suitd_hub_receive(&hub, &without_mag, &sample) && !give(5, 1, 1) && !give(5, 1, 2));
    close_all_syncs();
    CHECK(counts->incomplete_sets == 1);
}

CASE(repeated_unasked_and_foreign_frames_give_no_sample) {
    start();
    CHECK(!give(5, 2, 3) && counts->late_frames == 1);
    CHECK(!give(5, 1, 0) && !give(5, 1, 0) && !give(5, 1, 1) && give(5, 1, 2));
    CHECK(!give(5, 1, 2) && !give(5, 1, 3) && counts->duplicate_frames == 3);
    suitd_can_frame foreign[] = {pdo(6, 1, 3), pdo(6, 1, 3), pdo(6, 1, 3), pdo(6, 1, 3)};
    foreign[0].extended = foreign[1].remote = true;
    foreign[2].length = 24;
    foreign[3].id += 0x800;
    for (size_t i = 0; i < COUNT(foreign); i++) {
        CHECK(!suitd_hub_receive(&hub, &foreign[i], &sample));
    }
    CHECK(counts->foreign_frames == COUNT(foreign) && counts->samples == 1);
}

CASE(a_spare_node_gets_the_slot_of_one_that_fell_silent) {
    start();
    CHECK(give(1, 1, 3) && give(2, 1, 3) && give(3, 1, 3) && !give(4, 1, 3) && counts->no_room_frames == 1);
    for (int i = 1; i <= SUITD_HUB_OPEN_SYNCS; i++) {
        const uint8_t counter = next_sync();
        CHECK(give(4, counter, 3) == (i == SUITD_HUB_OPEN_SYNCS) && give(1, counter, 3) && give(3, counter, 3));
    }
}

CASE(the_hub_knows_when_the_last_node_has_answered) {
    start();
    CHECK(!suitd_hub_all_answered(&hub) && give(1, 1, 3) && give(2, 1, 3) && give(3, 1, 3));
    for (int i = 0; i < 300; i++) {
        const uint8_t counter = next_sync();
        for (uint8_t node_id = 1; node_id <= 3; node_id++) {
            CHECK(!suitd_hub_all_answered(&hub) && give(node_id, counter, 3));
        }
        CHECK(suitd_hub_all_answered(&hub));
    }
}

CASE(on_a_lossy_bus_every_set_is_a_true_sample_or_counted) {
    start();
    uint32_t whole = 0, partial = 0;
    for (int i = 0; i < 5000; i++) {
        const uint8_t counter = next_sync();
        const uint32_t arriving = random_below(512) | random_below(512), first = random_below(9);
        for (uint32_t n = 0; n < 9; n++) {
            const uint32_t frame = (first + 4 * n) % 9;
            if (arriving >> frame & 1 && give((uint8_t)(frame / 3 + 1), counter, frame % 3)) {
                CHECK(sample.device_us == now_us);
            }
        }
        for (int node = 0; node < 3; node++) {
            const uint32_t parts = arriving >> 3 * node & 7;
            whole += parts == 7;
            partial += parts != 7 && parts != 0;
        }
    }
    close_all_syncs();
    CHECK(whole > 1000 && partial > 1000 && counts->samples == whole && counts->incomplete_sets == partial);
}

CASE(a_hub_with_a_bad_config_stays_silent) {
    const suitd_hub_config bad[] = {{NULL, 3, 10000}, {slots, 0, 10000}, {slots, 3, 999}, {slots, 3, 40001}};
    for (size_t i = 0; i < COUNT(bad); i++) {
        suitd_can_frame frame;
        CHECK(!suitd_hub_init(&hub, &bad[i]));
        hear(1, SUITD_NMT_BOOT_UP);
        CHECK(!give(1, 1, 3) && !suitd_hub_poll(&hub, MS(1000), &frame) && suitd_hub_due_us(&hub) == SUITD_NEVER_US);
    }
}
