#include "suitd_hub.h"

#define MIN_SYNC_PERIOD_US UINT32_C(1000)
#define MAX_SYNC_PERIOD_US UINT32_C(40000)

#if SUITD_CAN_MAX_COUNTER % SUITD_HUB_OPEN_SYNCS != 0
#error "consecutive counters must take consecutive places, also where they wrap"
#endif

// Beside the three parts of a set: its frames disagreed, so it never counts as complete.
enum { SPOILED = 0x80 };

static size_t place_of(unsigned counter) {
    return counter % SUITD_HUB_OPEN_SYNCS;
}

static void mark_for_start(suitd_hub *hub, uint8_t node_id, bool wanted) {
    uint8_t *byte = &hub->nodes_to_start[node_id / 8];
    const unsigned bit = 1u << node_id % 8;
    *byte = (uint8_t)(wanted ? *byte | bit : *byte & ~bit);
}

static bool next_to_start(const suitd_hub *hub, uint8_t *node_id) {
    for (size_t byte = 0; byte < sizeof hub->nodes_to_start; byte++) {
        for (unsigned bit = 0; hub->nodes_to_start[byte] >> bit != 0; bit++) {
            if (hub->nodes_to_start[byte] >> bit & 1) {
                *node_id = (uint8_t)(8 * byte + bit);
                return true;
            }
        }
    }
    return false;
}

static void open_next_sync(suitd_hub *hub, uint64_t now_us) {
    hub->newest_counter = (uint8_t)(hub->newest_counter == SUITD_CAN_MAX_COUNTER ? 1 : hub->newest_counter + 1);
    const size_t place = place_of(hub->newest_counter);
    for (size_t i = 0; i < hub->config.slot_count; i++) {
        suitd_can_set *set = &hub->config.slots[i].sets[place];
        if (set->parts != 0 && set->parts != SUITD_CAN_ALL_PARTS) {
            hub->counts.incomplete_sets++;
        }
        set->parts = 0;
    }
    hub->syncs[place].sent_us = now_us;
    hub->syncs[place].counter = hub->newest_counter;
    hub->syncs[place].samples = 0;
}

// Late polls do not slow the rate, but one that is over half a period late shifts the rhythm: the next SYNC would
// otherwise follow before the nodes have answered.
static void schedule_sync(suitd_hub *hub, uint64_t now_us, bool first) {
    const uint32_t period_us = hub->config.sync_period_us;
    const bool in_rhythm = !first && now_us - hub->sync_due_us <= period_us / 2;
    hub->sync_due_us = (in_rhythm ? hub->sync_due_us : now_us) + period_us;
}

static bool is_idle(const suitd_hub_slot *slot) {
    for (size_t place = 0; place < SUITD_HUB_OPEN_SYNCS; place++) {
        if (slot->sets[place].parts != 0) {
            return false;
        }
    }
    return true;
}

// The node's own slot, or else that of a node which has answered no open SYNC, or else NULL.
static suitd_hub_slot *claim_slot(suitd_hub *hub, uint8_t node_id) {
    suitd_hub_slot *slots = hub->config.slots;
    for (size_t i = 0; i < hub->config.slot_count; i++) {
        if (slots[i].node_id == node_id) {
            return &slots[i];
        }
    }
    for (size_t i = 0; i < hub->config.slot_count; i++) {
        if (is_idle(&slots[i])) {
            slots[i].node_id = node_id;
            return &slots[i];
        }
    }
    return NULL;
}

static void merge(suitd_can_set *set, const suitd_can_set *more) {
    if (set->parts != 0 && set->has_mag != more->has_mag) {
        set->parts |= SPOILED;
    }
    set->parts |= more->parts;
    set->has_mag = more->has_mag;
    for (size_t instrument = 0; instrument < 3; instrument++) {
        if (more->parts >> instrument & 1) {
            for (size_t axis = 0; axis < 3; axis++) {
                set->steps[instrument][axis] = more->steps[instrument][axis];
            }
        }
    }
}

static bool take_pdo(suitd_hub *hub, const suitd_can_message *pdo, suitd_sample *sample) {
    const size_t place = place_of(pdo->counter);
    if (hub->syncs[place].counter != pdo->counter) {
        hub->counts.late_frames++;
        return false;
    }
    suitd_hub_slot *slot = claim_slot(hub, pdo->node_id);
    if (slot == NULL) {
        hub->counts.no_room_frames++;
        return false;
    }
    suitd_can_set *set = &slot->sets[place];
    if (set->parts & pdo->set.parts) {
        hub->counts.duplicate_frames++;
        return false;
    }
    merge(set, &pdo->set);
    if (set->parts != SUITD_CAN_ALL_PARTS) {
        return false;
    }
    sample->device_us = hub->syncs[place].sent_us;
    sample->channel = pdo->node_id;
    suitd_can_set_to_reading(set, &sample->reading);
    hub->syncs[place].samples++;
    hub->counts.samples++;
    return true;
}

bool suitd_hub_init(suitd_hub *hub, const suitd_hub_config *config) {
    *hub = (suitd_hub){.sync_due_us = SUITD_NEVER_US};
    if (config->slots == NULL || config->slot_count == 0 || config->sync_period_us < MIN_SYNC_PERIOD_US ||
        config->sync_period_us > MAX_SYNC_PERIOD_US) {
        return false;
    }
    hub->config = *config;
    hub->sync_due_us = 0;
    for (size_t i = 0; i < config->slot_count; i++) {
        config->slots[i] = (suitd_hub_slot){.node_id = 0};
    }
    // Nodes that booted before the hub need not wait for their next heartbeat.
    mark_for_start(hub, SUITD_CAN_ALL_NODES, true);
    return true;
}

bool suitd_hub_poll(suitd_hub *hub, uint64_t now_us, suitd_can_frame *frame) {
    if (hub->config.slot_count == 0) {
        return false;
    }
    // SYNC goes first, so that it does not queue behind starts after its time has been taken.
    if (now_us >= hub->sync_due_us) {
        schedule_sync(hub, now_us, hub->newest_counter == 0);
        open_next_sync(hub, now_us);
        suitd_can_encode_sync(frame, hub->newest_counter);
        return true;
    }
    uint8_t node_id;
    if (!next_to_start(hub, &node_id)) {
        return false;
    }
    mark_for_start(hub, node_id, false);
    if (node_id != SUITD_CAN_ALL_NODES) {
        hub->counts.starts++;
    }
    suitd_can_encode_nmt(frame, SUITD_NMT_START, node_id);
    return true;
}

void suitd_hub_sent(suitd_hub *hub, const suitd_can_frame *frame, uint64_t sent_us) {
    suitd_can_message message;
    if (suitd_can_decode(frame, &message) && message.kind == SUITD_CAN_SYNC &&
        hub->syncs[place_of(message.counter)].counter == message.counter) {
        hub->syncs[place_of(message.counter)].sent_us = sent_us;
    }
}

bool suitd_hub_receive(suitd_hub *hub, const suitd_can_frame *frame, suitd_sample *sample) {
    suitd_can_message message;
    if (!suitd_can_decode(frame, &message)) {
        hub->counts.foreign_frames++;
        return false;
    }
    if (message.kind == SUITD_CAN_HEARTBEAT && hub->config.slot_count != 0) {
        mark_for_start(hub, message.node_id, message.state != SUITD_NMT_OPERATIONAL);
    }
    return message.kind == SUITD_CAN_PDO && take_pdo(hub, &message, sample);
}

bool suitd_hub_all_answered(const suitd_hub *hub) {
    const uint8_t newest = hub->syncs[place_of(hub->newest_counter)].samples;
    return newest > 0 && newest >= hub->syncs[place_of(hub->newest_counter + SUITD_HUB_OPEN_SYNCS - 1u)].samples;
}

const suitd_hub_counts *suitd_hub_get_counts(const suitd_hub *hub) {
    return &hub->counts;
}

uint64_t suitd_hub_due_us(const suitd_hub *hub) {
    uint8_t node_id;
    return next_to_start(hub, &node_id) ? 0 : hub->sync_due_us;
}
