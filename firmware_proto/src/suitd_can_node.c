#include "suitd_can_node.h"

#define HEARTBEAT_INTERVAL_US UINT32_C(1000000)

static suitd_nmt_state state_after(suitd_nmt_command command) {
    switch (command) {
    case SUITD_NMT_START:
        return SUITD_NMT_OPERATIONAL;
    case SUITD_NMT_STOP:
        return SUITD_NMT_STOPPED;
    case SUITD_NMT_ENTER_PRE_OPERATIONAL:
        return SUITD_NMT_PRE_OPERATIONAL;
    case SUITD_NMT_RESET:
    case SUITD_NMT_RESET_COMMUNICATION:
        break;
    }
    return SUITD_NMT_BOOT_UP;
}

static suitd_can_node_request obey(suitd_can_node *node, suitd_nmt_command command) {
    node->state = state_after(command);
    if (node->state != SUITD_NMT_OPERATIONAL) {
        node->unanswered_counter = 0;
    }
    if (node->state == SUITD_NMT_BOOT_UP) {
        node->heartbeat_due_us = 0;
    }
    return command == SUITD_NMT_RESET ? SUITD_CAN_NODE_RESET : SUITD_CAN_NODE_NOTHING;
}

bool suitd_can_node_init(suitd_can_node *node, const suitd_can_node_config *config) {
    const bool valid = config->node_id >= 1 && config->node_id <= SUITD_CAN_MAX_NODE_ID;
    *node = (suitd_can_node){*config, SUITD_NMT_BOOT_UP, 0, valid ? 0 : SUITD_NEVER_US};
    return valid;
}

bool suitd_can_node_poll(suitd_can_node *node, uint64_t now_us, suitd_can_frame *frame) {
    if (now_us < node->heartbeat_due_us || suitd_can_encode_heartbeat(frame, node->config.node_id, node->state) == 0) {
        return false;
    }
    if (node->state == SUITD_NMT_BOOT_UP) {
        node->state = SUITD_NMT_PRE_OPERATIONAL;
    }
    node->heartbeat_due_us = now_us + HEARTBEAT_INTERVAL_US;
    return true;
}

suitd_can_node_request suitd_can_node_receive(suitd_can_node *node, const suitd_can_frame *frame) {
    suitd_can_message message;
    // A node takes no part before it has sent its boot-up.
    if (node->state == SUITD_NMT_BOOT_UP || !suitd_can_decode(frame, &message)) {
        return SUITD_CAN_NODE_NOTHING;
    }
    if (message.kind == SUITD_CAN_SYNC && node->state == SUITD_NMT_OPERATIONAL) {
        node->unanswered_counter = message.counter;
        return SUITD_CAN_NODE_SAMPLE;
    }
    const bool addressed = message.node_id == SUITD_CAN_ALL_NODES || message.node_id == node->config.node_id;
    return message.kind == SUITD_CAN_NMT && addressed ? obey(node, message.command) : SUITD_CAN_NODE_NOTHING;
}

size_t suitd_can_node_answer(suitd_can_node *node, const suitd_reading *reading,
                             suitd_can_frame frames[SUITD_CAN_MAX_READING_FRAMES]) {
    const uint8_t counter = node->unanswered_counter;
    node->unanswered_counter = 0;
    return counter != 0 ? suitd_can_encode_reading(frames, node->config.node_id, counter, reading, node->config.fd) : 0;
}

suitd_nmt_state suitd_can_node_get_state(const suitd_can_node *node) {
    return node->state;
}

uint64_t suitd_can_node_due_us(const suitd_can_node *node) {
    return node->heartbeat_due_us;
}
