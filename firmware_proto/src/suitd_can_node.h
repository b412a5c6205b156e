// One sensor on a CAN bus: boot-up, the NMT states, the heartbeat, and an answer to each SYNC.

#ifndef SUITD_CAN_NODE_H
#define SUITD_CAN_NODE_H

#include "suitd_can.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef enum {
    SUITD_CAN_NODE_NOTHING = 0,
    SUITD_CAN_NODE_SAMPLE = 1, // take a reading now, and pass it to suitd_can_node_answer
    SUITD_CAN_NODE_RESET = 2   // the protocol has started afresh; the port should restart its sensor too
} suitd_can_node_request;

typedef struct {
    uint8_t node_id; // 1 to SUITD_CAN_MAX_NODE_ID
    bool fd;         // one CAN FD frame for each reading, in place of three classic ones
} suitd_can_node_config;

// The fields are private.
typedef struct {
    suitd_can_node_config config;
    suitd_nmt_state state;
    uint8_t unanswered_counter; // or 0
    uint64_t heartbeat_due_us;
} suitd_can_node;

// False if the node id is invalid; the node then stays silent.
bool suitd_can_node_init(suitd_can_node *node, const suitd_can_node_config *config);

// True if `frame`, the boot-up or a heartbeat, is to be sent.
bool suitd_can_node_poll(suitd_can_node *node, uint64_t now_us, suitd_can_frame *frame);

// Takes any frame from the bus.
suitd_can_node_request suitd_can_node_receive(suitd_can_node *node, const suitd_can_frame *frame);

// The number of frames to send for the latest SYNC: 0 if it has been answered, if the node is no longer operational,
// or if the reading holds a NaN.
size_t suitd_can_node_answer(suitd_can_node *node, const suitd_reading *reading,
                             suitd_can_frame frames[SUITD_CAN_MAX_READING_FRAMES]);

suitd_nmt_state suitd_can_node_get_state(const suitd_can_node *node);

// When to poll next. A receive may bring it forward.
uint64_t suitd_can_node_due_us(const suitd_can_node *node);

#ifdef __cplusplus
}
#endif

#endif
