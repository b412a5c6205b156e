#include "suitd_can.h"

#include "suitd_internal.h"

enum { ID_NMT = 0x000, ID_SYNC = 0x080, ID_FD_PDO = 0x480, ID_HEARTBEAT = 0x700, NODE_BITS = 0x07f };
enum { GYR, ACC, MAG, INSTRUMENTS };
enum { VECTOR_BYTES = 6, TRAILER_BYTES = 2, HAS_MAG = 1, MAX_STEPS = 32767 };

static const uint16_t PDO_IDS[INSTRUMENTS] = {0x180, 0x280, 0x380};
static const uint16_t STEPS_PER_UNIT[INSTRUMENTS] = {900, 200, 32};

static bool is_node_id(unsigned node_id) {
    return node_id >= 1 && node_id <= SUITD_CAN_MAX_NODE_ID;
}

static bool is_counter(unsigned counter) {
    return counter >= 1 && counter <= SUITD_CAN_MAX_COUNTER;
}

static bool is_command(unsigned command) {
    return command == SUITD_NMT_START || command == SUITD_NMT_STOP || command == SUITD_NMT_ENTER_PRE_OPERATIONAL ||
           command == SUITD_NMT_RESET || command == SUITD_NMT_RESET_COMMUNICATION;
}

static bool is_state(unsigned state) {
    return state == SUITD_NMT_BOOT_UP || state == SUITD_NMT_STOPPED || state == SUITD_NMT_OPERATIONAL ||
           state == SUITD_NMT_PRE_OPERATIONAL;
}

// The nearest step, and the even one of two. In integers, because a float product is already rounded once, and so that
// the result is the same with any FPU, with none, and under -ffast-math. False for NaN.
static bool quantize(float value, uint16_t steps_per_unit, int16_t *steps) {
    const suitd_float_bits both = {.value = value};
    const uint32_t magnitude = both.bits & UINT32_C(0x7fffffff);
    if (magnitude > UINT32_C(0x7f800000)) {
        return false;
    }
    const uint32_t significand = (magnitude & UINT32_C(0x007fffff)) | UINT32_C(0x00800000);
    const int shift = 150 - (int)(magnitude >> 23); // |value| = significand / 2^shift
    uint64_t rounded = shift < 1 ? MAX_STEPS : 0;
    if (shift >= 1 && shift < 64) {
        const uint64_t product = (uint64_t)significand * steps_per_unit;
        const uint64_t just_under_half = (UINT64_C(1) << (shift - 1)) - 1;
        rounded = (product + just_under_half + (product >> shift & 1)) >> shift;
    }
    const int saturated = rounded > MAX_STEPS ? MAX_STEPS : (int)rounded;
    *steps = (int16_t)(both.bits >> 31 ? -saturated : saturated);
    return true;
}

static bool quantize_reading(const suitd_reading *reading, suitd_can_set *set) {
    *set = (suitd_can_set){.parts = SUITD_CAN_ALL_PARTS, .has_mag = reading->has_mag};
    for (size_t axis = 0; axis < 3; axis++) {
        if (!quantize(reading->gyr_rad_s[axis], STEPS_PER_UNIT[GYR], &set->steps[GYR][axis]) ||
            !quantize(reading->acc_m_s2[axis], STEPS_PER_UNIT[ACC], &set->steps[ACC][axis]) ||
            (set->has_mag && !quantize(reading->mag_ut[axis], STEPS_PER_UNIT[MAG], &set->steps[MAG][axis]))) {
            return false;
        }
    }
    return true;
}

// A PDO is `count` vectors from the instrument `first` on, the counter, and the flags.
static void put_pdo(suitd_can_frame *frame, const suitd_can_set *set, size_t first, size_t count, uint8_t counter) {
    uint8_t *at = frame->data;
    for (size_t instrument = first; instrument < first + count; instrument++) {
        for (size_t axis = 0; axis < 3; axis++, at += 2) {
            suitd_put_u16(at, (uint16_t)set->steps[instrument][axis]);
        }
    }
    at[0] = counter;
    at[1] = set->has_mag ? HAS_MAG : 0;
    frame->length = (uint8_t)(count * VECTOR_BYTES + TRAILER_BYTES);
}

static bool get_pdo(const suitd_can_frame *frame, size_t first, size_t count, suitd_can_message *message) {
    if (frame->length != count * VECTOR_BYTES + TRAILER_BYTES) {
        return false;
    }
    const uint8_t *at = frame->data;
    for (size_t instrument = first; instrument < first + count; instrument++) {
        message->set.parts |= (uint8_t)(1u << instrument);
        for (size_t axis = 0; axis < 3; axis++, at += 2) {
            message->set.steps[instrument][axis] = suitd_get_i16(at);
        }
    }
    message->kind = SUITD_CAN_PDO;
    message->counter = at[0];
    message->set.has_mag = at[1] & HAS_MAG;
    return is_counter(message->counter);
}

static bool get_from_master(const suitd_can_frame *frame, suitd_can_message *message) {
    if (frame->id == ID_SYNC && frame->length == 1 && is_counter(frame->data[0])) {
        message->kind = SUITD_CAN_SYNC;
        message->counter = frame->data[0];
        return true;
    }
    if (frame->id == ID_NMT && frame->length == 2 && is_command(frame->data[0])) {
        message->kind = SUITD_CAN_NMT;
        message->command = (suitd_nmt_command)frame->data[0];
        message->node_id = frame->data[1];
        return message->node_id <= SUITD_CAN_MAX_NODE_ID;
    }
    return false;
}

static bool get_from_node(const suitd_can_frame *frame, suitd_can_message *message) {
    const uint32_t function = frame->id - message->node_id;
    if (function == ID_HEARTBEAT && frame->length == 1 && is_state(frame->data[0])) {
        message->kind = SUITD_CAN_HEARTBEAT;
        message->state = (suitd_nmt_state)frame->data[0];
        return true;
    }
    for (size_t instrument = 0; instrument < INSTRUMENTS; instrument++) {
        if (function == PDO_IDS[instrument]) {
            return get_pdo(frame, instrument, 1, message);
        }
    }
    return function == ID_FD_PDO && get_pdo(frame, GYR, INSTRUMENTS, message);
}

size_t suitd_can_encode_nmt(suitd_can_frame *frame, suitd_nmt_command command, uint8_t node_id) {
    if (!is_command((unsigned)command) || node_id > SUITD_CAN_MAX_NODE_ID) {
        return 0;
    }
    *frame = (suitd_can_frame){.id = ID_NMT, .length = 2, .data = {(uint8_t)command, node_id}};
    return 1;
}

size_t suitd_can_encode_sync(suitd_can_frame *frame, uint8_t counter) {
    if (!is_counter(counter)) {
        return 0;
    }
    *frame = (suitd_can_frame){.id = ID_SYNC, .length = 1, .data = {counter}};
    return 1;
}

size_t suitd_can_encode_heartbeat(suitd_can_frame *frame, uint8_t node_id, suitd_nmt_state state) {
    if (!is_node_id(node_id) || !is_state((unsigned)state)) {
        return 0;
    }
    *frame = (suitd_can_frame){.id = (uint32_t)ID_HEARTBEAT + node_id, .length = 1, .data = {(uint8_t)state}};
    return 1;
}

size_t suitd_can_encode_reading(suitd_can_frame frames[SUITD_CAN_MAX_READING_FRAMES], uint8_t node_id, uint8_t counter,
                                const suitd_reading *reading, bool fd) {
    suitd_can_set set;
    if (!is_node_id(node_id) || !is_counter(counter) || !quantize_reading(reading, &set)) {
        return 0;
    }
    if (fd) {
        frames[0] = (suitd_can_frame){.id = (uint32_t)ID_FD_PDO + node_id, .fd = true};
        put_pdo(&frames[0], &set, GYR, INSTRUMENTS, counter);
        return 1;
    }
    for (size_t instrument = 0; instrument < INSTRUMENTS; instrument++) {
        frames[instrument] = (suitd_can_frame){.id = (uint32_t)PDO_IDS[instrument] + node_id};
        put_pdo(&frames[instrument], &set, instrument, 1, counter);
    }
    return INSTRUMENTS;
}

bool suitd_can_decode(const suitd_can_frame *frame, suitd_can_message *message) {
    if (frame->extended || frame->remote) {
        return false;
    }
    suitd_can_message found = {.node_id = (uint8_t)(frame->id & NODE_BITS)};
    if (!(found.node_id == 0 ? get_from_master(frame, &found) : get_from_node(frame, &found))) {
        return false;
    }
    *message = found;
    return true;
}

void suitd_can_set_to_reading(const suitd_can_set *set, suitd_reading *reading) {
    reading->has_mag = set->has_mag;
    for (size_t axis = 0; axis < 3; axis++) {
        reading->gyr_rad_s[axis] = (float)set->steps[GYR][axis] / (float)STEPS_PER_UNIT[GYR];
        reading->acc_m_s2[axis] = (float)set->steps[ACC][axis] / (float)STEPS_PER_UNIT[ACC];
        reading->mag_ut[axis] = set->has_mag ? (float)set->steps[MAG][axis] / (float)STEPS_PER_UNIT[MAG] : 0.0f;
    }
}
